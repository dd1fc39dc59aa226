// Step 2: the sheet, with a role to correct beside each row and over each column.

const COLUMN_ROLES = {
  student: "Student", answers: "Question", aside: "Leave out", group: "Class or group",
  version: "Test version", reply: "Written reply", key: "Answer key", maximum: "Full marks",
  item: "Question’s name", override: "Marker’s score", order: "Attempt", weight: "Survey weight",
  occasion: "Which test",
};
const ROW_ROLES = { headings: "Headings", answers: "Student", aside: "Leave out", key: "Answer key", maxima: "Full marks", topic: "Topics" };
// Where a row is one answer, not one student.
const LOG_COLUMN_ROLES = { ...COLUMN_ROLES, answers: "Score", item: "Question" };
const LOG_ROW_ROLES = { ...ROW_ROLES, answers: "Answer" };

function accept(found) {
  view = found;
  if (found.items) state.items = found.items;
  takeTopics();
  save();
}

// The sheet's own topics are ticked, unless the user has changed those that it gave before.
function takeTopics() {
  const [topics, ticked] = [JSON.stringify(view.skills), JSON.stringify(state.skills)];
  if (!view.skills || topics === state.topics || (state.topics && state.topics !== ticked)) return;
  state.topics = topics;
  replaceSkills(structuredClone(view.skills), "These skills are the topics in your sheet. Change any, or go on to the report.");
}

async function reread(sheet) {
  state.sheet = sheet;
  stopProposal();
  const found = await busy(post("/reading", sheet));
  if (state.sheet !== sheet) return;
  const focused = document.activeElement.id;
  accept(found);
  showReading();
  if (byId(focused)?.checkVisibility()) byId(focused).focus({ preventScroll: true });
  else if (view.problem) byId("question").querySelector("h2").focus();
  else focusStep();
}

function setOptions(changes) {
  const entries = Object.entries({ ...state.sheet.options, ...changes });
  byId("adjust").open = false;
  return reread({ ...state.sheet, options: Object.fromEntries(entries.filter(([, value]) => value !== null)) });
}

// What was said of one sheet does not hold for another.
function reopen(options) {
  state.drafts = {};
  return reread({ file: state.sheet.file, options, rows: [], columns: [] });
}

// `side` is "rows" or "columns".
function setRoles(side, indices, role) {
  const kept = state.sheet[side].filter(([index]) => !indices.includes(index));
  const sheet = { ...state.sheet, [side]: [...kept, ...indices.map((index) => [index, role])] };
  // An option beats a role, so one that left this column out has to go.
  const headings = side === "columns" ? indices.map((index) => view.grid.columns[index].heading) : [];
  const { ignore = [], ...options } = sheet.options;
  const still = ignore.filter((name) => !headings.includes(name));
  return reread({ ...sheet, options: still.length ? { ...options, ignore: still } : options });
}

function roleMenu(side, part, names, label) {
  const menu = el("select", { id: `${side}-${part.index}`, className: `role ${part.role}`, "aria-label": label, title: part.reason });
  fill(menu, Object.entries(names).map(([value, name]) => el("option", { value, selected: value === part.role }, name)));
  menu.onchange = () => setRoles(side, [part.index], menu.value);
  return el("div", {}, el("span", { className: "place" }, part.name), menu);
}

function showSheet() {
  const { grid } = view;
  byId("sheet-side").hidden = !grid;
  if (!grid) return;
  const log = grid.shape === "long";
  const [across, down] = grid.turned ? ["row", "column"] : ["column", "row"];
  const heads = grid.columns.map((column) => el("th", { scope: "col" }, roleMenu("columns", column, log ? LOG_COLUMN_ROLES : COLUMN_ROLES, `Role of ${across} ${column.name} ${column.heading}`)));
  const cell = (row, text, at) => {
    const faulty = grid.faulty?.[0] === row.index && grid.faulty[1] === at;
    return el("td", { className: `${grid.columns[at].role}${faulty ? " faulty" : ""}`, title: text }, text);
  };
  const body = grid.rows.map((row, at) => el(
    "tr",
    { className: row.role },
    el("th", { scope: "row" }, roleMenu("rows", row, log ? LOG_ROW_ROLES : ROW_ROLES, `Role of ${down} ${row.name}`)),
    grid.cells[at].map((text, column) => cell(row, text, column)),
  ));
  fill(byId("sheet"), el("thead", {}, el("tr", {}, el("td"), heads)), el("tbody", {}, body));
  const faulty = byId("sheet").querySelector(".faulty");
  const box = byId("sheet-box");
  if (faulty) box.scrollTo(faulty.offsetLeft - box.clientWidth / 2, faulty.offsetTop - box.clientHeight / 2);
  byId("sheet-help").textContent = [
    grid.export && `This looks like an export from ${grid.export}.`,
    grid.turned && "Your sheet has a row for each question, so it is shown turned round.",
    "Each row and column is labelled with what we take it to be. Click a label to change it.",
  ].filter(Boolean).join(" ");
  const rest = [[grid.hidden_rows, "more row"], [grid.hidden_columns, "more column"]].filter(([count]) => count);
  say(byId("sheet-rest"), rest.length ? `Read, but not shown: ${rest.map((pair) => counted(...pair)).join(" and ")}.` : "");
}

function showCounts() {
  const { counts } = view;
  const figure = (value, words) => el("li", {}, el("b", {}, value), ` ${words}`);
  const share = (count) => `${Math.round((100 * count) / counts.answers)}%`;
  const tally = (count, noun) => figure(number(count), count === 1 ? noun : `${noun}s`);
  const blank = counts && counts.students * counts.questions - counts.answers;
  fill(byId("counts"), counts && [
    tally(counts.students, "student"),
    tally(counts.questions, "question"),
    tally(counts.answers, "answer"),
    figure(share(counts.right), counts.partial ? "full marks" : "right"),
    counts.partial && figure(share(counts.partial), "part marks"),
    blank > 0 && figure(number(blank), "not answered (not counted as wrong)"),
  ]);
  fill(byId("notes"), (view.notes ?? []).map((note) => el("li", {}, note)));
}

function showReading() {
  showQuestion();
  showCounts();
  showChoices();
  showSettings();
  showSheet();
}

byId("skip-sheet").onclick = () => byId("next").focus();
