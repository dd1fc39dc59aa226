// A refusal as a question, and a small form for each reading option that may answer it.

const ENCODINGS = {
  "utf-8": "Unicode", cp1252: "Western European", cp1250: "Central European", cp1251: "Cyrillic",
  cp1253: "Greek", cp1254: "Turkish", cp1255: "Hebrew", cp1256: "Arabic", gbk: "Simplified Chinese",
  big5: "Traditional Chinese", shift_jis: "Japanese", cp949: "Korean",
};
const SHORT_NAME = 6; // letters that fit over a small box
const quote = (text) => `“${text}”`;
const added = (name, value) => ({ [name]: [...new Set([...(state.sheet.options[name] ?? []), value])] });
const choice = (text, options) => button(text, () => setOptions(options));
const byRole = (role) => el("p", {}, `In the sheet, choose ${quote(role)} above each such column.`);

function form(submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit();
  };
  return el("form", { onsubmit }, children);
}

function oneField(label, properties, toOptions) {
  const input = el(properties.tag ?? "input", { required: true, ...properties.own }, properties.children);
  const apply = () => setOptions(toOptions(input.value.trim()));
  return form(apply, el("label", {}, `${label} `, input), el("button", { className: "main" }, "Use this"));
}

// A box for each question, one box that fills them all, and a file as the other way.
function perQuestion(name, { given, box, together, spread, parse, done, fromFile }) {
  const typed = new Map([...given, ...(state.drafts[name] ?? [])]);
  const keep = () => {
    state.drafts[name] = view.asked.map((item, at) => [item, inputs[at].value]);
    save();
  };
  const inputs = view.asked.map((item) => el("input", { ...box, value: typed.get(item) ?? "", oninput: keep }));
  const all = el("input", { ...together.box, autocomplete: "off" });
  all.oninput = () => {
    inputs.forEach((input, at) => { input.value = spread(all.value, at) ?? ""; });
    keep();
  };
  const others = name === "maxima" ? { pass_mark: null } : {};
  const apply = () => setOptions({
    [name]: Object.fromEntries(view.asked.map((item, at) => [item, parse(inputs[at].value)])),
    [`${name}_file`]: null,
    ...others,
  });
  const load = async (file) => setOptions({ [name]: null, [`${name}_file`]: await upload(file), ...others });
  const loader = button(fromFile, () => pick(load));
  if (!inputs.length) return loader;
  const boxes = view.asked.map((item, at) => el("label", { title: item }, el("span", {}, item), inputs[at]));
  return form(
    apply,
    el("label", {}, `${together.label} `, all),
    el("div", { className: view.asked.some((item) => item.length > SHORT_NAME) ? "boxes worded" : "boxes" }, boxes),
    el("button", { className: "main" }, done),
    loader,
  );
}

function keyForm() {
  return perQuestion("key", {
    given: new Map(Object.entries(state.sheet.options.key ?? {})),
    box: { required: true, autocomplete: "off" },
    together: { label: "Type them in one go, or in the boxes:", box: { placeholder: "such as BDAC", className: "wide" } },
    spread: (text, at) => (/[\s,;]/.test(text.trim()) ? text.trim().split(/[\s,;]+/) : [...text.trim()])[at],
    parse: (text) => text.trim(),
    done: "Use this key",
    fromFile: "Load a key from a file",
  });
}

function maximaForm() {
  const box = { type: "number", min: "0.01", step: "any" };
  const own = state.sheet.options.maxima;
  const guessed = !own && !state.drafts.maxima && view.problem && view.maxima?.length;
  return [
    guessed && el("p", {}, "The boxes hold the highest mark that anyone got. Correct any question that is worth more."),
    perQuestion("maxima", {
      given: new Map(own ? Object.entries(own) : view.maxima ?? []),
      box: { ...box, required: true },
      together: { label: "If all are worth the same:", box },
      spread: (text) => text,
      parse: Number,
      done: "Use these full marks",
      fromFile: "Load them from a file",
    }),
  ];
}

// By option: the question, this way of answering it, its form, and the answer once it is given.
const CURES = {
  key: {
    ask: () => "What is the right answer to each question?",
    way: () => "The cells are chosen options: give the answer key",
    form: keyForm,
    said: (key) => `Key: ${Object.values(key).join(" ")}`,
  },
  maxima: {
    ask: () => "How many marks is each question worth?",
    way: () => "The cells are marks: give each question’s full marks",
    form: maximaForm,
    said: (marks) => `Full marks: ${Object.values(marks).join(" ")}`,
  },
  pass_mark: {
    ask: () => "Which marks count as right?",
    way: () => "Count each answer as simply right or wrong, by a pass mark",
    form: (mark) => oneField("Right from this mark up:", { own: { type: "number", step: "any", value: mark ?? "" } }, (text) => ({ pass_mark: Number(text) })),
    said: (mark) => `Right from ${mark} up`,
  },
  missing: {
    ask: (code) => `What does ${quote(code)} mean?`,
    way: (code) => `${code ? quote(code) : "A code"} means that the question was not answered`,
    form: (code) => (code
      ? choice(`Read ${quote(code)} as not answered`, added("missing", code))
      : oneField("The code:", { own: { placeholder: "such as 99" } }, (text) => added("missing", text))),
    said: (codes) => `Not answered: ${codes.join(", ")}`,
  },
  wrong: {
    ask: (code) => `What does ${quote(code)} mean?`,
    way: (code) => `${code ? quote(code) : "A code, as for “I don’t know”,"} counts as a wrong answer`,
    form: (code) => (code
      ? choice(`Read ${quote(code)} as wrong`, added("wrong", code))
      : oneField("The code:", { own: { placeholder: "such as IDK" } }, (text) => added("wrong", text))),
    said: (codes) => `Wrong: ${codes.join(", ")}`,
  },
  blank: {
    ask: () => "What does a blank mean?",
    way: () => "Say what a blank means",
    form: () => [choice("The student left it: count it as wrong", { blank: "wrong" }), choice("It was not asked: leave it out", { blank: "unanswered" })],
    said: (meaning) => (meaning === "wrong" ? "Blanks are wrong" : "Blanks were not asked"),
  },
  row: {
    ask: () => "What is this row?",
    way: () => "A row is not what we took it for",
    form: (cures) => (cures && view.grid?.faulty
      ? cures.map((cure) => cure.split("=")[1]).map((role) => button(ROW_ROLES[role], () => setRoles("rows", [view.grid.faulty[0]], role)))
      : el("p", {}, "In the sheet, click the label beside that row, and choose what it holds.")),
  },
  sheet: {
    ask: () => "Which sheet holds the answers?",
    way: () => "Choose the sheet",
    form: (names) => [
      (names ?? []).map((sheet) => button(sheet, () => reopen({ sheet }))),
      state.drafts.tests && button("All of them: each is a test, in this order", () => openSheets(state.drafts.tests, true), { className: "main" }),
    ].flat(),
    said: (name) => `Sheet: ${name}`,
  },
  encoding: {
    ask: () => "Which language is the file written in?",
    way: () => "Names look garbled: choose the file’s language",
    form: () => oneField("Language:", { tag: "select", children: Object.entries(ENCODINGS).map(([value, name]) => el("option", { value }, name)) }, (encoding) => ({ encoding })),
    said: (name) => `Language: ${ENCODINGS[name]}`,
  },
  attempt: {
    ask: () => "Did a student take the test more than once?",
    way: () => "Some students tried more than once: choose which attempt counts",
    form: () => ["first", "last"].map((attempt) => choice(`Count the ${attempt} attempt`, { attempt })),
    said: (which) => `The ${which} attempt counts`,
  },
  id_column: {
    ask: () => "Which column names the students?",
    way: () => "Tell the students apart in another way",
    form: () => [byRole("Student"), choice("Just number the students", { id_column: "none" })],
    said: () => "Students are numbered",
  },
  version_column: {
    ask: () => "Did students take different versions of the test?",
    way: () => "The versions differ",
    form: (name) => (name
      ? [el("p", {}, "If their questions or options are in another order, you will need a key file with a column “version”."), choice(`${quote(name)} says which version each took`, { version_column: name })]
      : byRole("Test version")),
    said: (name) => `Versions: ${name}`,
  },
  ignore: {
    ask: () => "Which columns are the questions?",
    way: (name) => (name ? `The column ${quote(name)} does not matter` : "Choose the questions"),
    form: (name) => (name ? choice(`Leave ${quote(name)} out`, added("ignore", name)) : byRole("Question")),
    said: (names) => `Left out: ${names.join(", ")}`,
  },
  items: {
    ask: () => "Which columns are the questions?",
    way: () => "Choose the questions",
    form: () => el("p", {}, "In the sheet, choose “Question” above each question, and “Leave out” above any column that is not one."),
  },
};

// The ways to answer, of which one is open at a time.
function ways(cures, group, firstOpen) {
  if (cures.length === 1) return CURES[cures[0][0]].form(cures[0][1]);
  return cures.map(([name, value], at) => el(
    "details",
    { name: group, open: firstOpen && at === 0, className: "way", "data-cure": name },
    el("summary", {}, CURES[name].way(value)),
    CURES[name].form(value),
  ));
}

// This question does not bar the way: with no answer, a blank was not asked.
function askAboutBlanks() {
  byId("question").querySelector("h2").textContent = CURES.blank.ask();
  byId("cause").textContent = `Students left ${counted(view.blanks, "blank")}. Until you say, we leave them out, which can hide the gaps of a student who skips what they cannot do. A student with no answers at all stays absent.`;
  fill(byId("cures"), CURES.blank.form());
}

function showQuestion() {
  const { problem } = view;
  byId("question").hidden = !problem && !view.blanks;
  if (!problem) return view.blanks ? askAboutBlanks() : fill(byId("cures"));
  const cures = problem.cures.filter(([name]) => name in CURES);
  const [name, value] = cures[0] ?? [];
  byId("question").querySelector("h2").textContent = name ? CURES[name].ask(value) : "We cannot use this file as it is";
  byId("cause").textContent = problem.text;
  const retry = el("p", { className: "quiet" }, name ? "If it is a slip in the file, correct it there and " : "Change a label in the sheet, or correct the file itself and ", button("choose the file again", () => go("file"), { className: "link" }), ".");
  fill(byId("cures"), ways(cures, "cure", true), retry);
}

function showSettings() {
  byId("adjust").hidden = Boolean(view.problem);
  const offered = [["key"], ["maxima"], ["pass_mark"], ["blank"], ["missing"], ["wrong"], ["attempt"], ["encoding"]];
  if (view.sheets?.length > 1) offered.push(["sheet", view.sheets]);
  fill(byId("settings"), !view.problem && ways(offered, "setting", false));
}

function showChoices() {
  const { options, rows, columns } = state.sheet;
  const chip = (text, undo) => el("li", {}, el("span", { title: text }, text), button("Undo", undo, { className: "link", "aria-label": `Undo ${text}` }));
  const chips = Object.entries(options).map(([name, value]) => {
    const text = name.endsWith("_file") ? `From ${value.name}` : CURES[name].said(value);
    return chip(text, () => (name === "sheet" ? reopen({}) : setOptions({ [name]: null })));
  });
  const changed = rows.length + columns.length;
  const reset = () => reread({ ...state.sheet, rows: [], columns: [] });
  fill(byId("choices"), chips, changed && chip(`${counted(changed, "role")} changed`, reset));
}
