// The heat map of students by skills, the open student, and sheets for printing.

const MOST_SHEETS = 200;
const MOST_FULL_COLUMNS = 16;
let current = null;

function skillColumn(name, skill) {
  return {
    name,
    style: "skill",
    key(student) {
      if (stateOf(student, skill).side === "unmet") return null;
      return choice.scores ? expected(student, skill).value : standing(student, skill);
    },
    cell(student) {
      const { style, sign, word, number, detail, unbacked } =
        (choice.scores ? expected : verdict)(student, skill);
      const text = !number ? sign : unbacked ? `(${number})` : `${sign} ${number}`;
      const meaning = detail ? `${word}: ${detail}` : word;
      return element("td", { class: style, title: meaning, "aria-label": meaning }, text);
    },
  };
}

function show(student) {
  current = student;
  byId("sheet").replaceChildren(sheet(student));
}

function openStudent(student) {
  show(student);
  byId("sheet").closest("details").open = true;
  byId("sheet").focus({ preventScroll: true });
  byId("student").scrollIntoView();
}

const map = new Browser(byId("map"), students, [
  {
    name: "Student",
    key: (student) => student.name,
    cell: (student) => element("th", { scope: "row" }, element("button",
      { type: "button", class: "link", onclick: () => openStudent(student) }, student.name)),
  },
  ...(byId("cohort") ? [{
    name: "Group",
    key: (student) => student.cohort,
    cell: (student) => element("td", { class: "cohort" }, student.cohort),
  }] : []),
  {
    name: data.points ? "Marks" : "Right",
    style: "number",
    key: (student) => (student.answered ? student.earned / student.possible : null),
    cell: (student) => element("td", { class: "number" }, `${student.earned}/${student.possible}`),
  },
  ...skills.map(skillColumn),
], {
  noun: "student",
  pageSize: 20,
  text: (student) => student.name,
  missing: data.everyone ? "" : "This page lists only some students; the result files have everyone.",
  onchange(listed) {
    const button = byId("print-listed");
    button.hidden = listed.length < 2 || listed.length > MOST_SHEETS;
    button.textContent = `Print all ${listed.length} in the list`;
    if (listed.length && !listed.includes(current)) show(listed[0]);
  },
});
map.root.classList.toggle("wide", skills.length > MOST_FULL_COLUMNS);
map.root.classList.toggle("narrow", skills.length < 2);
map.root.classList.toggle("upright", skills.length > 10 && skills.some((name) => name.length > 4));
byId("student").hidden = !students.length;

map.search.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !map.listed.length) return;
  const exact = map.listed.find((student) => student.name === map.search.value.trim());
  openStudent(exact ?? map.listed[0]);
});

for (const [id, step] of [["before", -1], ["after", 1]]) {
  byId(id).addEventListener("click", () => {
    const { listed } = map;
    if (listed.length) show(listed.at((listed.indexOf(current) + step) % listed.length));
  });
}

// The sheets replace the report until the reader goes back. Some browsers signal the end of
// printing early, and a report restored on that signal would be printed with everyone in it.
function handOut(chosen) {
  byId("sheets").replaceChildren(...chosen.map(sheet));
  byId("report").hidden = chosen.length > 0;
  byId("handout").hidden = !chosen.length;
  byId(chosen.length ? "leave" : "print-one").focus();
  if (chosen.length) print();
}

byId("print-one").addEventListener("click", () => handOut([current]));
byId("print-listed").addEventListener("click", () => handOut(map.listed));
byId("print-again").addEventListener("click", () => print());
byId("leave").addEventListener("click", () => handOut([]));
