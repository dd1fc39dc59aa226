// The table of questions.

const FLAGS = { "mis-keyed": "Check the key", uninformative: "Says little" };
const needsOf = (item) => item.needs.map((skill) => skills[skill] ?? "").join(" · ");

const interval = (low, high) =>
  low != null && element("span", { class: "interval" }, `${low}–${high}`);

function numberColumn(name, field, format) {
  if (items.every((item) => item[field] == null)) return [];
  return [{
    name,
    style: "number",
    direction: -1,
    key: (item) => item[field],
    cell: (item) =>
      element("td", { class: "number" }, item[field] == null ? "–" : format(item[field]),
        interval(item[`${field}Low`], item[`${field}High`])),
  }];
}

const rate = (value) => [
  `${value}%`,
  element("span", { class: "meter", style: `--share: ${value}%`, "aria-hidden": true }),
];
const decimal = (value) => (value / 100).toFixed(2);

const PAGE_OF_QUESTIONS = 15;
const urgency = (item) => (item.flag === "mis-keyed" ? 0 : item.flag ? 1 : 2);
// In a long list, the questions in doubt would be lost on later pages.
const questions = items.length > 2 * PAGE_OF_QUESTIONS
  ? [...items].sort((a, b) => urgency(a) - urgency(b))
  : items;

new Browser(byId("items"), questions, [
  {
    name: "Question",
    key: (item) => item.name,
    cell: (item) => element("th", { scope: "row" }, item.name),
  },
  ...numberColumn("Answers", "answers", figure),
  ...(data.points ? numberColumn("Out of", "most", figure) : []),
  ...numberColumn(data.points ? "Marks earned" : "Right", "right", rate),
  ...numberColumn("Slips", "slip", rate),
  ...numberColumn("Guesses", "guess", rate),
  ...numberColumn("Difficulty", "difficulty", decimal),
  ...numberColumn("Discrimination", "discrimination", decimal),
  items.some((item) => item.flag) && {
    name: "Note",
    key: (item) => FLAGS[item.flag],
    cell: (item) => element("td", {},
      item.flag && element("span", { class: "flag" }, FLAGS[item.flag] ?? item.flag)),
  },
  skills.length > 0 && {
    name: "Needs",
    key: needsOf,
    cell: (item) => element("td", { class: "needs" }, needsOf(item)),
  },
].filter(Boolean), {
  noun: "question",
  pageSize: PAGE_OF_QUESTIONS,
  text: (item) => `${item.name}\n${needsOf(item)}\n${FLAGS[item.flag] ?? ""}`,
});
