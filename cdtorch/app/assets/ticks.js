// The grid of questions by skills. It is one stop for the Tab key, and arrows move within it.

const MOVES = {
  ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1],
  PageUp: [-10, 0], PageDown: [10, 0], Home: [0, -Infinity], End: [0, Infinity],
};
let boxes = [];
let lastTicked = null;

const untouched = (test = state) => test.items.filter((item) => !test.skills.some((skill) => skill.items.includes(item)));
const ticksOf = (skill, test = state) => skill.items.filter((item) => test.items.includes(item));
const anyTick = () => state.skills.some((skill) => ticksOf(skill).length);

function ticks(test = state) {
  const skills = test.skills.map((skill) => ({ name: skill.name, items: ticksOf(skill, test) }));
  return { items: test.items, skills, steps: test.steps };
}

function skillHead(skill, at) {
  const name = el("textarea", { value: skill.name, rows: 1, className: "name", "aria-label": `Name of skill ${at + 1}`, title: "Click to rename" });
  name.onchange = () => renameSkill(skill, name);
  name.onkeydown = (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    renameSkill(skill, name);
  };
  const remove = () => {
    replaceSkills(state.skills.filter((other) => other !== skill), `Removed ${quote(skill.name)}.`);
    byId("skill-name").focus();
  };
  return el(
    "th",
    { scope: "col" },
    name,
    skill.hint && el("small", { className: "typical", title: skill.hint }, `as in ${skill.hint}`),
    el("div", {}, el("small", { className: "total" }), button("×", remove, { className: "remove", title: "Remove this skill" })),
  );
}

// Some exports name a question by a number, and have its wording in a heading beside it.
function questionHead(item) {
  const numbered = /^\d+$/.test(item);
  const headings = view.grid.columns.filter((column) => column.item === item).map((column) => column.heading);
  const wording = numbered && headings.find((heading) => heading.startsWith(`${item}: `))?.slice(item.length + 2);
  const text = wording || (numbered ? `Question ${item}` : item);
  return el("div", { title: text }, text);
}

function showGrid() {
  lastTicked = null;
  boxes = state.items.map((item, row) => state.skills.map((skill, column) => el("input", {
    type: "checkbox",
    tabIndex: row || column ? -1 : 0,
    checked: skill.items.includes(item),
    onclick: (event) => tick(row, column, event.shiftKey),
    onkeydown: (event) => move(event, row, column),
    onfocus: ({ target }) => {
      byId("ticks").querySelector("input[tabindex='0']").tabIndex = -1;
      target.tabIndex = 0;
    },
  })));
  const invite = el("th", { scope: "col", className: "invite" }, "Each skill that you add gets a column here.");
  const body = state.items.map((item, row) => el(
    "tr",
    {},
    el("th", { scope: "row" }, questionHead(item)),
    boxes[row].map((box) => el("td", {}, el("label", {}, box))),
    el("td", { className: "rest" }),
  ));
  const last = state.skills.length ? el("td", { className: "rest" }) : invite;
  const head = el("tr", {}, el("th", { scope: "col" }, "Question"), state.skills.map(skillHead), last);
  fill(byId("ticks"), el("thead", {}, head), el("tbody", {}, body));
  // With no box to focus, the keyboard could not scroll the list.
  byId("ticks-box").tabIndex = state.skills.length ? -1 : 0;
  labelGrid();
  countTicks();
}

function labelGrid() {
  const [names, removers] = [".name", ".remove"].map((kind) => byId("ticks").querySelectorAll(kind));
  state.skills.forEach((skill, column) => {
    const longestWord = Math.max(...skill.name.split(" ").map((word) => word.length));
    names[column].style.setProperty("--letters", longestWord);
    removers[column].ariaLabel = `Remove ${skill.name}`;
    state.items.forEach((item, row) => { boxes[row][column].ariaLabel = `${item} needs ${skill.name}`; });
  });
}

function countTicks() {
  byId("ticks").querySelectorAll(".total").forEach((total, at) => {
    total.textContent = counted(ticksOf(state.skills[at]).length, "question");
  });
  byId("ticks").querySelectorAll("tbody .rest").forEach((cell, row) => {
    cell.textContent = boxes[row].length && !boxes[row].some((box) => box.checked) ? "no skill yet" : "";
  });
}

function tick(row, column, asRun) {
  const { checked } = boxes[row][column];
  const from = asRun && lastTicked?.column === column ? lastTicked.row : row;
  const skill = state.skills[column];
  // Ticks for questions that are left out just now are kept, in case they come back.
  const items = new Set(skill.items);
  for (let at = Math.min(from, row); at <= Math.max(from, row); at++) {
    boxes[at][column].checked = checked;
    items[checked ? "add" : "delete"](state.items[at]);
  }
  skill.items = [...items];
  lastTicked = { row, column };
  skillsChanged();
}

function move(event, row, column) {
  if (!(event.key in MOVES) || event.altKey || event.metaKey) return;
  event.preventDefault();
  const within = (at, count) => Math.max(0, Math.min(count - 1, at));
  const [down, across] = MOVES[event.key];
  boxes[within(row + down, boxes.length)][within(column + across, state.skills.length)].focus();
}
