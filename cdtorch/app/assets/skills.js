// Step 3: naming, loading, proposing and saving skills, and the faults of the design.

const FAULT_DELAY_MS = 200;
let faultTimer = null;

function tell(text, notes = [], ...actions) {
  const list = notes.length && el("ul", { className: "notes" }, notes.map((note) => el("li", {}, note)));
  const dismiss = () => {
    tell("");
    focusStep();
  };
  const close = button("×", dismiss, { className: "close", "aria-label": "Close this message" });
  fill(byId("skills-news"), text && el("div", { className: "notice" }, el("span", {}, text), actions, list, close));
}

function skillsChanged(steps = null) {
  state.steps = steps;
  save();
  countTicks();
  showOffers();
  clearTimeout(faultTimer);
  faultTimer = setTimeout(showFaults, FAULT_DELAY_MS);
}

// Whatever replaces the user's ticks can be undone.
function replaceSkills(skills, text, notes = [], steps = null) {
  const before = { skills: state.skills, steps: state.steps };
  const undo = () => {
    replaceSkills(before.skills, "", [], before.steps);
    byId("skill-name").focus();
  };
  state.skills = skills;
  showGrid();
  skillsChanged(steps);
  tell(text, notes, before.skills.length && button("Undo", undo));
}

const tidy = (name) => name.normalize().replace(/\s+/g, " ").trim();
const taken = (name, but) => state.skills.some((skill) => skill !== but && skill.name.toLowerCase() === name.toLowerCase());

function addSkills(text) {
  tell("");
  for (const name of text.split(/[\n\t]/).map(tidy).filter(Boolean)) {
    if (taken(name)) tell(`There is already a skill called ${quote(name)}.`);
    else state.skills.push({ name, items: [] });
  }
  showGrid();
  skillsChanged();
}

function renameSkill(skill, field) {
  const name = tidy(field.value);
  if (taken(name, skill)) tell(`There is already a skill called ${quote(name)}.`);
  else if (name && name !== skill.name) {
    skill.name = name;
    labelGrid();
    skillsChanged();
  }
  field.value = skill.name;
}

byId("add-skill").onsubmit = (event) => {
  event.preventDefault();
  if (byId("skill-name").value.trim()) addSkills(byId("skill-name").value);
  byId("skill-name").value = "";
  byId("skill-name").focus();
};
// A list from a document or a spreadsheet is a skill a line.
byId("skill-name").onpaste = (event) => {
  const text = event.clipboardData.getData("text").trim();
  if (!/[\n\t]/.test(text)) return;
  event.preventDefault();
  addSkills(text);
};

async function showFaults() {
  const asked = JSON.stringify(ticks());
  const { faults } = anyTick() ? await post("/skills/faults", ticks()) : {};
  if (asked !== JSON.stringify(ticks())) return;
  const line = (className, ...text) => el("p", { className: `fault ${className}` }, text);
  if (!faults) {
    fill(byId("faults"), el("p", {}, state.skills.length
      ? "Tick every skill that a student must have to get the question right. Advice shows here as you go."
      : "Start by adding the skills that this test is about. Three to five suit most tests, with at least three questions for each."));
    return;
  }
  const lines = faults.map((fault) => line(fault.serious ? "serious" : "slight", fault.kind === "unused" ? `No question needs ${fault.skills.map(quote).join(", ")} yet.` : fault.text));
  const advice = faults.some((fault) => fault.serious) && el("p", { className: "quiet" }, state.others.length
    ? "This is about one test. The report also draws on the others."
    : "You can still make the report, but it will be less sure of these skills.");
  fill(byId("faults"), lines.length ? [lines, advice] : line("fine", "Yes. Each skill has enough questions, and some of its own."));
}

async function loadSkills(form, news) {
  const found = await post("/skills/load", { items: state.items, items_named: view.items_named, ...form });
  if (!found.problem) {
    const text = news ?? `Loaded ${counted(found.skills.length, "skill")} from ${form.file.name}.`;
    return replaceSkills(found.skills, text, found.notes, found.steps);
  }
  const cures = Object.fromEntries(found.problem.cures);
  const retry = (text, more) => button(text, () => busy(loadSkills({ ...form, ...more })).then(focusStep));
  tell(
    found.problem.text,
    [],
    (cures.q_sheet ?? []).map((name) => retry(name, { q_sheet: name })),
    (cures.skill_column ?? []).map((name) => retry(name, { skill_column: name })),
    cures.match && retry("They are the same questions, in the same order", { match: "position" }),
  );
}

const takeSkillsFile = async (file) => loadSkills({ file: await upload(file) });
byId("load-skills").onclick = () => pick(takeSkillsFile);

byId("save-skills").onclick = async () => {
  if (!anyTick()) return tell("There is nothing to save until you have ticked a skill.");
  const problem = await saveAs("/skills/save", ticks(), "skills.csv");
  tell(problem || "Saved as skills.csv, among your downloads. Next time, use “Load saved skills”.");
};

function showProposal(open) {
  byId("proposal").hidden = !open;
  byId("propose").ariaExpanded = String(open);
  say(byId("too-few"), view.can_propose ? "" : `To work the skills out from the answers alone takes at least ${view.students_to_propose} students. With ${number(view.counts.students)}, your own knowledge of the test is far better.`);
  byId("proposal-form").hidden = !view.can_propose || Boolean(state.proposal);
  byId("proposal-progress").hidden = !state.proposal;
}

function stopProposal() {
  if (state.proposal) post(`/runs/${state.proposal}/cancel`);
  state.proposal = null;
}

async function followProposal() {
  const id = state.proposal;
  showProposal(true);
  const found = await follow(id, byId("proposal-progress"), () => state.proposal === id && step === "skills");
  if (!found) return;
  state.proposal = null;
  save();
  showProposal(false);
  if (found.state !== "done") return tell(found.text ?? "Cancelled.");
  replaceSkills(found.skills, "These skills are only a proposal. Click each name to rename it, and correct any tick that looks wrong.", found.notes);
  byId("ticks").querySelector(".name").focus();
}

byId("propose").onclick = () => showProposal(byId("proposal").hidden);
byId("proposal-form").onsubmit = async (event) => {
  event.preventDefault();
  const count = Number(byId("skill-count").value) || null;
  state.proposal = (await busy(post("/skills/propose", { sheet: state.sheet, count }))).id;
  save();
  followProposal();
  byId("cancel-proposal").focus();
};
byId("cancel-proposal").onclick = () => {
  stopProposal();
  save();
  showProposal(false);
  byId("propose").focus();
};

// Answers a press of "Make the report" that comes too soon.
function showWhatIsLeft() {
  if (!state.skills.length) return byId("skill-name").focus();
  const left = untouched();
  if (!left.length) return visitTest(allTests(), unfinished());
  const columns = view.grid.columns.filter((column) => column.role === "answers" && left.includes(column.item));
  const leaveOut = async () => {
    await setRoles("columns", columns.map((column) => column.index), "aside");
    tell(`Left out ${counted(left.length, "question")}. You can undo that under “Check the reading”.`);
    go("skills");
  };
  const can = columns.length === left.length && left.length < state.items.length;
  const them = left.length === 1 ? "it" : "them";
  tell(`Every question needs at least one skill. Tick one for ${left.slice(0, 3).map(quote).join(", ")}${left.length > 3 ? ` and ${left.length - 3} more` : ""}.`, [], can && button(`Leave ${them} out instead`, leaveOut));
  boxes[state.items.indexOf(left[0])][0].focus();
}

function showSkills() {
  showGrid();
  showOffers();
  showFaults();
  if (state.proposal) followProposal();
  else showProposal(false);
}
