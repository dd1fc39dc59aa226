// A class's several tests. The steps work on one of them, whose fields stand in `state` itself.

const OWN = ["id", "name", "repeats", "sheet", "drafts", "items", "skills", "topics", "steps"];
// Whether the next file is another test, and does not replace the open one.
let adding = false;

const newTest = (more) => ({
  id: crypto.randomUUID(), name: "", repeats: null, drafts: {}, items: [], skills: [], topics: null, steps: null, ...more,
});
const openTest = () => ({ ...Object.fromEntries(OWN.map((key) => [key, state[key]])), ready: !view?.problem });
const allTests = () => state.others.toSpliced(state.at, 0, openTest());
const isFinished = (test) => test.ready && test.skills.length && !untouched(test).length;
const unfinished = () => allTests().findIndex((test) => !isFinished(test));

function arrange(tests, at) {
  Object.assign(state, tests[at], { others: tests.toSpliced(at, 1), at });
}

async function switchTo(tests, at) {
  stopProposal();
  const found = await busy(post("/reading", tests[at].sheet));
  arrange(tests, at);
  accept(found);
  tell("");
}

const visitTest = (tests, at, name = step) => switchTo(tests, at).then(() => go(name));

// A workbook's sheets become tests: after the class's own, `instead` of the open one, or alone.
async function openSheets(sheets, instead = false) {
  const tests = sheets.map(({ skills, ...own }) => newTest({ ...own, skills: skills ?? [], topics: skills && JSON.stringify(skills) }));
  const all = adding ? [...allTests(), ...tests] : instead ? state.others.toSpliced(state.at, 0, ...tests) : tests;
  if (all === tests) state.names = [];
  adding = false;
  const first = all.findIndex((test) => !isFinished(test));
  await visitTest(all, first < 0 ? all.length - 1 : first, first < 0 && all.length > 1 ? "report" : "reading");
}

function showTests() {
  const strip = byId("tests");
  strip.hidden = !state.others.length || step === "file";
  if (strip.hidden) return;
  const tab = (test, at) => button(test.name, () => visitTest(allTests(), at, step === "report" ? "skills" : step), {
    ariaCurrent: at === state.at && step !== "report" ? "true" : null,
  });
  const name = el("input", { id: "test-name", value: state.name, maxLength: 31, autocomplete: "off" });
  name.onchange = () => {
    state.name = tidy(name.value) || state.name;
    save();
    strip.querySelector("[aria-current]").textContent = name.value = state.name;
  };
  const earlier = () => {
    arrange(state.others.toSpliced(state.at - 1, 0, openTest()), state.at - 1);
    save();
    show(step);
  };
  const remove = () => visitTest(state.others, Math.max(0, state.at - 1));
  fill(
    strip,
    el("span", { className: "quiet" }, "Tests, in the order sat:"),
    el("ol", {}, allTests().map((test, at) => el("li", {}, tab(test, at)))),
    step !== "report" && el("span", { className: "own" },
      el("label", {}, "Name ", name),
      state.at > 0 && button("Move earlier", earlier, { className: "link" }),
      button("Remove this test", remove, { className: "link" })),
  );
}

// The skills that other tests have named, and the ticks of an earlier test with these questions.
function showOffers() {
  const names = state.others.flatMap((test) => test.skills.map((skill) => skill.name));
  const offered = [...new Set(names)].filter((name) => !taken(name));
  const add = (name) => {
    addSkills(name);
    (byId("offers").querySelector("button") ?? byId("skill-name")).focus();
  };
  const earlier = state.others.slice(0, state.at);
  const twin = earlier.find((test) => test.id === state.repeats) ??
    earlier.findLast((test) => state.items.every((item) => test.items.includes(item)));
  const repeat = ({ target }) => {
    state.repeats = target.checked ? twin.id : null;
    if (target.checked) replaceSkills(structuredClone(twin.skills), `These ticks are those of ${quote(twin.name)}.`);
    save();
    byId("repeats").focus();
  };
  fill(
    byId("offers"),
    offered.length && [el("span", { className: "quiet" }, "From the other tests:"),
      offered.map((name) => button(`+ ${name}`, () => add(name), { "aria-label": `Add ${name}` }))],
    twin && el("label", {}, el("input", { type: "checkbox", id: "repeats", checked: state.repeats === twin.id, onchange: repeat }),
      ` These are the same questions as in ${quote(twin.name)}`),
  );
}

// Names that nearly match are the teacher's to settle, before any report. Returns whether it asks.
function askAboutNames(pairs) {
  const settle = (chosen, same) => {
    state.names = [...state.names, ...chosen.map((pair) => [...pair, same])];
    save();
    show("report");
  };
  const answers = (chosen, yes, no) => [button(yes, () => settle(chosen, true)), button(no, () => settle(chosen, false))];
  fill(
    byId("names").querySelector("ul"),
    pairs.map((pair) => el("li", {}, el("span", {}, pair.map(quote).join(" and ")), answers([pair], "One student", "Two students"))),
    pairs.length > 1 && el("li", {}, el("b", {}, "Every pair"), answers(pairs, "Each is one", "Each is two")),
  );
  return pairs.length > 0;
}

byId("add-test").onclick = () => {
  adding = true;
  go("file");
};
byId("new-class").onclick = () => {
  sessionStorage.removeItem(token);
  location.reload();
};
byId("save-class").onclick = async () => {
  const problem = await saveAs("/class/save", inputs(), "class.xlsx");
  say(byId("trouble"), problem);
};
