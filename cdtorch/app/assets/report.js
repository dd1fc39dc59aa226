// Step 4: the run, the report and its files.

const FILES = {
  "report.html": "The report. It opens in any browser, without cdtorch",
  "markbook.xlsx": "Students by skills, in colour, for your own mark book",
  "expected_scores.csv": "The score to expect of each student on each skill",
  "skills.csv": "The class’s score on each skill, and how many are below the standard",
  "mastery.csv": "Each student’s chance of having each skill",
  "history.csv": "Each student’s chance of having each skill, at each test",
  "growth.csv": "How the class has moved on each skill",
  "practice.csv": "What each student should practise next",
  "items.csv": "How each question behaved",
  "options.csv": "How often each option was chosen",
  "unreliable.csv": "Answers that look like slips or lucky guesses",
  "ticks.csv": "Your ticks, to load next time",
  "class.xlsx": "All the class’s tests, to open next time",
  "layout.json": "How your file was read",
};
let visit = 0;

function inputs() {
  const tests = allTests().map((test) => ({ sheet: test.sheet, ticks: ticks(test), name: test.name, id: test.id, repeats: test.repeats }));
  return { ...tests.pop(), earlier: tests, names: state.names, standard: state.standard };
}

function showPanel(name) {
  for (const id of ["names", "working", "stopped", "result"]) byId(id).hidden = id !== name;
  byId("downloads").hidden = byId("class-tools").hidden = name !== "result";
  if (name !== "result") byId("keys").hidden = true;
}

function showStopped(text) {
  showPanel("stopped");
  showKeys([]);
  say(byId("stopped").querySelector("p"), text);
  byId("again").focus();
}

// A run is kept for as long as its inputs stand, so coming back does not repeat it.
async function showReport(afresh = false) {
  const mine = ++visit;
  const wanted = () => mine === visit && step === "report";
  const of = JSON.stringify(inputs());
  if (afresh || state.run?.of !== of) {
    showPanel(null);
    const { pairs = [] } = await busy(post("/class/names", inputs()));
    if (!wanted()) return;
    if (askAboutNames(pairs)) return showPanel("names");
    if (state.run) post(`/runs/${state.run.id}/cancel`);
    state.run = { of, ...(await post("/runs", inputs())) };
    save();
  }
  const { id, cancelled } = state.run;
  if (!wanted()) return;
  if (cancelled) return showStopped("You cancelled the run. Your file and your ticks are as you left them.");
  showPanel("working");
  const found = await follow(id, byId("working"), wanted);
  if (found?.state === "done") showResult(id, found);
  else if (found) showStopped(found.text ?? "The run was cancelled.");
}

function showResult(id, found) {
  const file = (name) => address(`/runs/${id}/files/${name}`);
  const src = address(`/runs/${id}/report`);
  if (byId("result").dataset.run !== id) fill(byId("result"), el("iframe", { src, title: "The report" }));
  byId("result").dataset.run = id;
  byId("own-tab").href = src;
  byId("download-report").href = file("report.html");
  byId("download-all").href = address(`/runs/${id}/results.zip`);
  byId("command").textContent = found.command;
  const names = [...found.results, ...found.inputs];
  const link = (name) => el("a", { href: file(name), download: name }, name);
  fill(
    byId("file-list"),
    Object.keys(FILES).filter((name) => names.includes(name)).map((name) => el("li", {}, link(name), el("span", {}, FILES[name]))),
    el("li", { className: "others" }, names.filter((name) => !(name in FILES)).map(link)),
  );
  byId("standard").value = state.standard ?? byId("standard").defaultValue;
  showKeys(found.keys);
  const waited = byId("working").contains(document.activeElement);
  showPanel("result");
  if (waited) focusStep();
}

// A key or a name changes only when the teacher asks, and they can change it back.
function showKeys(doubts) {
  const tests = allTests();
  const mark = async (at, item, key) => {
    const others = Object.entries(tests[at].sheet.rekeyed ?? {}).filter(([name]) => name !== item);
    // A test that repeats these questions has the same key.
    for (const test of tests.filter(({ id, repeats }) => [id, repeats].includes(tests[at].id))) {
      test.sheet.rekeyed = Object.fromEntries(key ? [...others, [item, key]] : others);
    }
    await switchTo(tests, state.at);
    show("report");
  };
  const named = (at, item) => quote(item) + (tests[1] ? ` in ${quote(tests[at].name)}` : "");
  const unsay = (said) => {
    state.names = state.names.filter((other) => other !== said);
    save();
    show("report");
  };
  fill(
    byId("keys"),
    doubts.map(({ test, item, key, likely }) => el("li", {}, `The key of ${named(test, item)} may be ${likely}, and not ${key}. `,
      button(`Mark again with ${likely}`, () => mark(test, item, likely)))),
    tests.flatMap(({ sheet }, at) => Object.entries(sheet.rekeyed ?? {}).map(([item, key]) => el(
      "li", {}, `${named(at, item)} is marked with ${key}, as you asked. `, button("Undo", () => mark(at, item))))),
    state.names.map((said) => el("li", {}, `${quote(said[0])} and ${quote(said[1])} are ${said[2] ? "one student" : "two students"}, as you said. `,
      button("Undo", () => unsay(said)))),
  );
  byId("keys").hidden = !byId("keys").children.length;
}

byId("standard").onchange = ({ target }) => {
  if (!target.reportValidity()) return;
  state.standard = target.valueAsNumber;
  showReport().then(() => target.focus());
};
byId("cancel").onclick = async () => {
  await post(`/runs/${state.run.id}/cancel`);
  state.run.cancelled = true;
  save();
  showReport();
};
byId("again").onclick = () => showReport(true).then(focusStep);
byId("show-files").onclick = () => byId("files").showModal();
byId("close-files").onclick = () => byId("files").close();
