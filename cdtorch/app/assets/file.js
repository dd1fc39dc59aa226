// Step 1: a file, or the example.

async function takeFile(file) {
  say(byId("file-problem"), "");
  try {
    if (!(await openSheet(await upload(file)))) return;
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
  state.sheet = sheet;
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
