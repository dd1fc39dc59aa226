// One student's sheet. It draws on that student alone, so that it can be handed over.

const MOST_ANSWERS = 30;
// In percentage points.
const CLEARLY_SURER = 10;

function answersOf(student) {
  return student.answers.map((code) =>
    ({ item: items[code >> 2], right: Boolean(code & 1), odd: Boolean(code & 2) }));
}

function answerList(answers, most = MOST_ANSWERS) {
  // Where not all fit, the slips and guesses must.
  const kept = new Set([...answers].sort((a, b) => b.odd - a.odd).slice(0, most));
  const chips = answers.filter((answer) => kept.has(answer)).map(({ item, right, odd, excused }) =>
    element("li", { class: `${right ? "right" : "wrong"}${odd ? " odd" : ""}${excused ? " excused" : ""}` },
      element("span", { role: "img", "aria-label": right ? "right" : "wrong" }, right ? "✓" : "✗"),
      " ", element("bdi", {}, item.name), excused && "*",
      odd && element("i", {}, right ? " guess?" : " slip?")));
  const rest = answers.length - kept.size;
  return element("ul", { class: "answers" }, chips,
    rest > 0 && element("li", { class: "more" }, `and ${figure(rest)} more`));
}

const score = (answers) =>
  `${figure(answers.filter((answer) => answer.right).length)} of ${figure(answers.length)} right`;

// "7 of 13 right" means little until it is known how hard the questions were.
function tally(answers) {
  const usual = answers.reduce((sum, { item }) => sum + item.right / 100, 0);
  const average = usual.toFixed(answers.length < 10 ? 1 : 0);
  const known = answers.every(({ item }) => item.right != null);
  return score(answers) + (known ? ` (${data.sameClass ? "class" : "usual"} average ${average})` : "");
}

// A low tally beside "Has it" needs its reason: other gaps account for the wrong answers.
function allowance(answers) {
  const fair = answers.filter((answer) => !answer.excused);
  if (fair.length === answers.length) return "";
  return fair.length
    ? `. Leaving out those marked *, ${score(fair)}.`
    : ". Another gap could explain this, so it says little about this skill.";
}

function skillRow(student, skill, answers) {
  const { style, sign, word, detail, side } = verdict(student, skill);
  const bearing = answers.filter(({ item }) => item.needs.includes(skill)).map((answer) => ({
    ...answer,
    excused: !data.oneIsEnough && side !== "lacks" && !answer.right && !answer.odd &&
      answer.item.needs.some((other) => stateOf(student, other).side === "lacks"),
  }));
  const support = bearing.filter((answer) => answer.right === (side === "has"));
  return element("tr", {},
    element("th", { scope: "row" }, titled("Skill", skills[skill])),
    element("td", {}, element("span", { class: `mark ${style}` }, `${sign} ${word}`),
      detail && element("small", {}, detail),
      side !== "open" && support.length === 1 && element("small", {}, "only one answer points this way")),
    element("td", {}, element("small", {}, tally(bearing), allowance(bearing)), answerList(bearing)));
}

function untested(student, unmet) {
  const named = unmet.map((skill) => {
    const { number } = verdict(student, skill);
    const unit = kind === "probability" ? "%" : "";
    return element("span", {}, element("bdi", {}, skills[skill]), number && ` (${number}${unit})`);
  });
  return element("div", { class: "untested" },
    element("h4", {}, `Never tested on ${counted(unmet.length, "skill")}`),
    element("p", { class: "quiet" }, "No answer bears on these, so they are undetermined.",
      kind !== "bounds" &&
        " A figure in brackets rests on the student’s general ability (their other skills) alone."),
    element("p", { class: "tags" }, named));
}

function newQuestions(count) {
  if (!count) return "Ask a few new questions that need this skill alone.";
  if (count >= data.mostToWrite) {
    return "Questions like this test’s would hardly settle it. Ask the student to show their working.";
  }
  return `Roughly ${counted(count, "new question")} that need this skill alone should settle it.`;
}

// The most useful skill to practise need not be the surest gap.
function likelihood(student, skill) {
  if (stateOf(student, skill).firm) return null;
  const surest = [...skills.keys()].filter((other) => stateOf(student, other).side === "lacks")
    .reduce((a, b) => (standing(student, b) < standing(student, a) ? b : a), skill);
  const surer = standing(student, skill) - standing(student, surest) >= CLEARLY_SURER;
  return element("p", {}, "This gap is likely, not certain.",
    surer && [" The surest gap is ", element("b", {}, titled("Skill", skills[surest])), "."]);
}

function advice(student) {
  const line = (...parts) => element("p", {}, parts);
  const card = (heading, main, ...lines) => element("div", {},
    element("h4", {}, heading), element("p", { class: "lead" }, element("b", {}, main)), lines);
  const { skill, unlocks, unlocked, others, doubtful, settling, toWrite } = student;
  const sides = [...skills.keys()].map((other) => stateOf(student, other).side);
  const practise = skill == null
    ? card("Practise next", sides.includes("lacks") ? "First check the skills that the gaps build on"
      : !sides.includes("has") ? "Too little to go on"
      : /^[H-]*$/.test(student.states) ? "No gap was found" : "No clear gap")
    : card("Practise next", titled("Skill", skill),
      unlocks > 0
        ? line(`It is the only missing skill in ${counted(unlocks, "question")}: ${unlocked}.`)
        : line("This test’s questions on it also need skills that are missing or in doubt, " +
          "so start with simpler ones."),
      others != null && line(`Each of these waits on one other skill: ${others}.`),
      likelihood(student, skills.indexOf(skill)));
  const check = doubtful != null && card("Worth checking", titled("Skill", doubtful),
    settling != null
      ? line("It is undetermined. Of the questions not yet answered, this would tell most: ",
        element("b", {}, titled("Question", settling)), ".")
      : line("It is undetermined. ", newQuestions(toWrite)));
  return element("div", { class: "advice" }, practise, check);
}

function skillTable(student, met, answers) {
  const table = element("table", { class: "evidence" },
    element("thead", {}, element("tr", {}, ["Skill", "Verdict", "The answers behind it"]
      .map((name) => element("th", { scope: "col" }, name)))),
    element("tbody", {}, met.map((skill) => skillRow(student, skill, answers))));
  const notes = [
    [".wrong.odd", "“slip?” marks a surprising wrong answer, perhaps an accident."],
    [".right.odd", "“guess?” marks a surprising right answer, perhaps luck."],
    [".excused", "* marks a wrong answer that another missing skill may explain."],
  ].filter(([marks]) => table.querySelector(marks)).map(([, note]) => ` ${note}`);
  return [table, element("p", { class: "quiet" }, "✓ right, ✗ wrong.", notes)];
}

function overview(student) {
  const count = (states) => [...student.states].filter((state) => states.includes(state)).length;
  const parts = [["Has", "H"], ["Probably has", "h"], ["Probably lacks", "l"], ["Lacks", "L"],
    ["Undetermined", "?sm-"]].filter(([, states]) => count(states));
  return parts.map(([words, states]) => ` ${words}: ${counted(count(states), "skill")}.`);
}

function sheet(student) {
  const answers = answersOf(student);
  const ordered = [...skills.keys()].sort((a, b) => standing(student, a) - standing(student, b));
  const unmet = ordered.filter((skill) => stateOf(student, skill).side === "unmet");
  const met = ordered.filter((skill) => !unmet.includes(skill));
  const judged = skills.length > 0;
  const unlisted = student.answered - answers.length;
  return element("article", { class: "sheet" },
    element("h3", {}, titled("Student", student.name)),
    element("p", {}, `${figure(student.right)} of ${counted(student.answered, "answer")} right.`,
      judged && overview(student)),
    judged ? advice(student) : answerList(answers, 10 * MOST_ANSWERS),
    met.length > 0 && skillTable(student, met, answers),
    unlisted > 0 && element("p", { class: "quiet" },
      `Not shown: ${counted(unlisted, "answer")} to questions that this page has no room for.`),
    unmet.length > 0 && untested(student, unmet),
    judged && element("p", { class: "quiet" }, "These are estimates from the answers, not a grade."));
}
