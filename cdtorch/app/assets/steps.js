// Moving between the steps. The address holds the step, so the browser's Back works too.

const STEPS = {
  file: { show: showFile, next: "Go on with this class →" },
  reading: { show: showReading, next: "Yes, go on to the skills →" },
  skills: { show: showSkills, next: "Make the report →" },
  report: { show: showReport },
};
const ORDER = Object.keys(STEPS);
let step = "file";

// What has to be done in a step before the next one opens.
function lacking(name) {
  if (name === "file") return view ? "" : "Choose a file first.";
  if (name === "reading") return view.problem ? "Settle our question first." : "";
  if (name !== "skills") return "";
  if (!state.skills.length) return "Add a skill to begin.";
  const left = untouched().length;
  if (left) return `${counted(left, "question")} still without a skill.`;
  return unfinished() < 0 ? "" : `${quote(allTests()[unfinished()].name)} is not finished.`;
}

const furthest = () => ORDER.findIndex((name) => name === "report" || lacking(name));
const focusStep = () => byId(`${step}-step`).querySelector("h1").focus();

function showFrame() {
  const last = furthest();
  document.querySelectorAll("nav button").forEach((tab, at) => {
    tab.disabled = at > last;
    tab.ariaCurrent = ORDER[at] === step ? "step" : null;
    if (ORDER[at] === step) document.title = [tab.textContent, state.sheet?.file.name, "cdtorch"].filter(Boolean).join(" · ");
  });
  byId("file-name").textContent = step === "report" && state.others.length ? "" : state.sheet?.file.name ?? "";
  document.querySelector("footer").hidden = !view;
  byId("back").hidden = step === "file";
  const hint = view ? lacking(step) : "";
  if (byId("hint").textContent !== hint) byId("hint").textContent = hint;
  say(byId("next"), STEPS[step].next);
  byId("next").classList.toggle("main", !hint);
  if (step !== "report") byId("downloads").hidden = byId("class-tools").hidden = true;
}

function show(name) {
  step = ORDER[Math.min(Math.max(0, ORDER.indexOf(name)), furthest())];
  history.replaceState(null, "", `#${step}`);
  for (const other of ORDER) byId(`${other}-step`).hidden = other !== step;
  say(byId("trouble"), "");
  if (step !== "file") adding = false;
  showFrame();
  showTests();
  STEPS[step].show();
  focusStep();
}

function go(name) {
  if (name !== step) history.pushState(null, "", `#${name}`);
  // Asking for the report anew means that the earlier cancelling no longer holds.
  if (name === "report" && state.run?.cancelled) state.run = null;
  show(name);
}

document.querySelectorAll("nav button").forEach((tab) => { tab.onclick = () => go(tab.dataset.step); });
byId("back").onclick = () => go(ORDER[ORDER.indexOf(step) - 1]);
byId("next").onclick = async () => {
  // A press that comes before the server's answer counts once that is in.
  const from = step;
  while (waits) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  if (step !== from) return;
  if (!lacking(step)) go(ORDER[ORDER.indexOf(step) + 1]);
  else if (step === "skills") showWhatIsLeft();
  else byId("question").querySelector("h2").focus();
};
addEventListener("popstate", () => show(location.hash.slice(1)));

(async () => {
  if (state.sheet) accept(await busy(post("/reading", state.sheet)));
  show(location.hash.slice(1));
})();
