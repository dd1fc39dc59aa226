// Step 1: a file, or the example.

async function takeFile(file) {
  say(byId("file-problem"), "");
  try {
    const uploaded = await upload(file);
    const { tests = [] } = await post("/class/open", uploaded);
    if (tests.length && tests.every((test) => test.saved)) return await openSheets(tests);
    if (!(await openSheet(uploaded))) return;
    state.drafts.tests = tests.length > 1 ? tests : null;
    offerOldSkills();
    go("reading");
  } catch (error) {
    if (!(error instanceof Trouble)) throw error;
    say(byId("file-problem"), error.message);
  }
}

// A file that is no table leaves the class that is open as it was.
async function openSheet(file) {
  const sheet = { file, options: {}, rows: [], columns: [] };
  const found = await post("/reading", sheet);
  if (!found.grid && !found.problem.cures.length) {
    say(byId("file-problem"), found.problem.text);
    return false;
  }
  if (adding) arrange([...allTests(), newTest()], state.others.length + 1);
  adding = false;
  state.sheet = sheet;
  state.name = file.name.replace(/\.[^.]*$/, "").slice(0, 28);
  if (state.others.some(({ name }) => name === state.name)) state.name += ` ${state.at + 1}`;
  state.drafts = {};
  state.topics = null;
  stopProposal();
  accept(found);
  return true;
}

// The next class may have taken the same test, so its skills stay until the user clears them.
function offerOldSkills() {
  if (view.skills) return;
  if (!state.skills.length) return tell("");
  const afresh = () => {
    replaceSkills([], "The skills are cleared.");
    byId("skill-name").focus();
  };
  tell("These skills are from your last file. Check that they suit this test.", [], button("Start afresh", afresh));
}

async function takeExample() {
  const [answers, skills] = await post("/example");
  await openSheet(answers);
  await loadSkills({ file: skills }, "The example’s skills are ticked already. Change any, or go on to the report.");
  go("reading");
}

function showFile() {
  const several = state.others.length > 0;
  byId("file-step").querySelector("h1").textContent = adding ? "Add another test" : "Which skills has each student mastered?";
  byId("first-lead").hidden = adding || several;
  byId("offer-example").hidden = adding || several;
  byId("replacing").hidden = adding || !several;
  byId("replaced").textContent = quote(state.name);
  say(byId("adding"), adding && `Bring the next test that this class sat, after ${quote(allTests().at(-1).name)}. Students are matched by name, and need not all have sat it.`);
}

byId("choose").onclick = () => pick(takeFile);
byId("example").onclick = () => busy(takeExample());

// Left to itself, a browser leaves the page to show a file that misses the target.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  byId("drop").classList.add("over");
});
addEventListener("dragleave", () => byId("drop").classList.remove("over"));
addEventListener("drop", (event) => {
  const [file] = event.dataTransfer.files;
  if (!file) return;
  event.preventDefault();
  byId("drop").classList.remove("over");
  if (step === "file") busy(takeFile(file));
  else if (step === "skills") busy(takeSkillsFile(file));
  else say(byId("trouble"), "To open another file, go back to “Choose a file”.");
});
