// The tab's state, talk with the server, and making elements. Text only ever becomes text nodes.

const byId = (id) => document.getElementById(id);
const token = new URLSearchParams(location.search).get("token");
const STOPPED = "cdtorch has stopped. Start it again, and open the new address that it prints.";
const POLL_MS = 250;

// Session storage belongs to one tab, and lasts through a reload.
const state = JSON.parse(sessionStorage.getItem(token)) ?? {
  sheet: null, drafts: {}, items: [], skills: [], topics: null, steps: null, run: null, proposal: null,
  id: "first", name: "", repeats: null, others: [], at: 0, names: [],
};
// What the server last said of `state.sheet`.
let view = null;

function save() {
  sessionStorage.setItem(token, JSON.stringify(state));
  showFrame();
}

function el(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name in element) element[name] = value;
    else element.setAttribute(name, value);
  }
  fill(element, ...children);
  return element;
}

function fill(element, ...children) {
  element.replaceChildren(...children.flat(2).filter(Boolean));
}

const button = (text, onclick, more = {}) => el("button", { type: "button", onclick, ...more }, text);
const number = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const address = (path, more = {}) => `${path}?${new URLSearchParams({ token, ...more })}`;

function say(element, text) {
  if (element.textContent !== (text || "")) element.textContent = text || "";
  element.hidden = !text;
}

// Trouble that the user can understand. Anything else is a fault, and reaches the console too.
class Trouble extends Error {}

addEventListener("unhandledrejection", (event) => {
  if (event.reason instanceof Trouble) event.preventDefault();
  say(byId("trouble"), event.reason.message);
  byId("trouble").scrollIntoView();
});

async function request(url, options) {
  const response = await fetch(url, options).catch(() => null);
  if (!response || response.status === 403) throw new Trouble(STOPPED);
  if (!response.ok) throw new Trouble("That did not work. The window in which cdtorch runs may say why.");
  return response;
}

function send(path, form = {}) {
  const headers = { "Content-Type": "application/json" };
  return request(address(path), { method: "POST", headers, body: JSON.stringify(form) });
}

const post = async (path, form) => (await send(path, form)).json();

// Downloads what the server makes of a form, or else returns why it cannot.
async function saveAs(path, form, download) {
  const response = await busy(send(path, form));
  if (!response.headers.has("Content-Disposition")) return (await response.json()).problem.text;
  el("a", { href: URL.createObjectURL(await response.blob()), download }).click();
  return "";
}

// Shows that the page is waiting, for work that the user started.
let waits = 0;
async function busy(work) {
  say(byId("trouble"), "");
  document.body.toggleAttribute("data-busy", ++waits > 0);
  try {
    return await work;
  } finally {
    document.body.toggleAttribute("data-busy", --waits > 0);
  }
}

async function upload(file) {
  const { maxBytes, megabytes } = document.body.dataset;
  if (file.size > Number(maxBytes)) {
    throw new Trouble(`${file.name} is larger than the limit of ${megabytes} MB. Keep only the sheet and columns that you need.`);
  }
  const body = await file.arrayBuffer().catch(() => {
    throw new Trouble(`${file.name} cannot be opened. Choose a file, not a folder.`);
  });
  return (await request(address("/uploads", { name: file.name }), { method: "POST", body })).json();
}

let picked = (file) => takeFile(file);
function pick(then) {
  picked = then;
  byId("picker").click();
}
byId("picker").onchange = ({ target }) => {
  const [file] = target.files;
  target.value = "";
  if (file) busy(picked(file));
};

// Draws a run's progress in `panel` until it ends, or until it is no longer `wanted`.
async function follow(id, panel, wanted) {
  const bar = panel.querySelector("progress");
  bar.removeAttribute("value");
  while (wanted()) {
    const status = await (await request(address(`/runs/${id}`))).json();
    if (!wanted()) break;
    if (status.problem) return { state: "failed", text: status.problem.text };
    if (!["waiting", "running"].includes(status.state)) return status;
    say(panel.querySelector("p"), `${status.state === "waiting" ? "Waiting for an earlier run to end" : status.stage}…`);
    if (status.share > 0 && status.share < 1) bar.value = status.share;
    else bar.removeAttribute("value");
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  return null;
}
