// One student's sheet. It draws on that student alone, so that it can be handed over.

const MOST_ANSWERS = 30;
// In percentage points.
const CLEARLY_SURER = 10;
// Of a skill's tests, so many of the last show their answers.
const MOST_TESTS = 4;
const COURSES = { "+": "gained since an earlier test", x: "still stuck", "-": "lost since an earlier test" };

function answersOf(student) {
  return student.answers.map((code, n) => {
    const [item, right] = [items[code >> 2], Boolean(code & 1)];
    const marks = student.marks?.[n] ?? Number(right);
    const option = item.options[student.chosen?.[n]];
    const test = student.past?.[0][n];
    return { item, test, right, marks, option, good: marks >= data.shows * item.most, odd: Boolean(code & 2) };
  });
}

function chip({ item, test, right, marks, option, good, odd, excused }) {
  const style = right ? "right" : marks > 0 ? "partly" : "wrong";
  // The test's name stands beside its answers already.
  const own = test != null && item.name.startsWith(`${data.tests[test]}: `);
  const name = [element("bdi", {}, item.name.slice(own ? data.tests[test].length + 2 : 0)), excused && "*"];
  const sign = element("span", { role: "img", "aria-label": style }, right ? "✓" : "✗");
  return element("li", { class: `${style}${odd ? " odd" : ""}${excused ? " excused" : ""}` },
    item.most === 1 && style !== "partly"
      ? [sign, " ", ...name]
      : [...name, ": ", element("b", {}, `${figure(marks)} of ${figure(item.most)}`)],
    option != null && [" (", element("bdi", { class: "chosen-option" }, option), ")"],
    odd && element("i", {}, good ? " guess?" : " slip?"));
}

function answerList(answers, most = MOST_ANSWERS) {
  // Where not all fit, the slips and guesses must, or along a log the latest.
  const kept = new Set(data.ordered ? answers.slice(-most)
    : [...answers].sort((a, b) => b.odd - a.odd).slice(0, most));
  const chips = answers.filter((answer) => kept.has(answer)).map(chip);
  const rest = answers.length - kept.size;
  const more = rest > 0 && element("li", { class: "more" },
    data.ordered ? `${figure(rest)} earlier, then` : `and ${figure(rest)} more`);
  return element("ul", { class: "answers" }, data.ordered ? [more, ...chips] : [...chips, more]);
}

const total = (answers, part) => answers.reduce((sum, answer) => sum + part(answer), 0);
const score = (answers) => `${figure(total(answers, ({ marks }) => marks))} of ` +
  `${figure(total(answers, ({ item }) => item.most))} ${data.points ? "marks" : "right"}`;

// "7 of 13 right" means little until it is known how hard the questions were.
function tally(answers) {
  const usual = total(answers, ({ item }) => item.most * item.right / 100);
  const average = usual.toFixed(usual < 10 ? 1 : 0);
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

const judgement = ({ style, sign, word, detail }, note) => element("td", { class: "judged" },
  element("span", { class: `mark ${style}` }, `${sign} ${word}`),
  [detail, note].filter(Boolean).map((text) => element("small", {}, text)));

// The part on the skill and that on the score, with the one that the page goes by first.
function leadFirst(student, skill, score) {
  if (!student.scores) return [skill];
  return data.byScores ? [score, skill] : [skill, score];
}

function bearingOn(student, skill, answers) {
  return answers.filter(({ item }) => item.needs.includes(skill)).map((answer) => ({
    ...answer,
    excused: !answer.item.oneIsEnough && stateOf(student, skill).side !== "lacks" && !answer.good && !answer.odd &&
      answer.item.needs.some((other) => stateOf(student, other).side === "lacks"),
  }));
}

// A line for each test of the skill: how it stood then, and the answers.
function overTime(student, skill, answers) {
  const sat = data.tested.filter(([, own], n) => own === skill && student.past[2][n] != null).map(([test]) => test);
  const lines = sat.map((test, n) => {
    const then = atTest(student, test);
    const { style, sign, word, number } = verdict(then, skill);
    const shown = n >= sat.length - MOST_TESTS;
    return element("li", { class: shown ? null : "earlier" },
      element("bdi", {}, titled("Test", data.tests[test])),
      element("span", { class: `mark ${style}`, title: word }, `${sign} ${number}%`),
      shown && answerList(bearingOn(then, skill, answers.filter((answer) => answer.test === test))));
  });
  return element("ol", { class: "history" }, lines);
}

function skillRow(student, skill, answers) {
  const found = verdict(student, skill);
  const { side } = found;
  const bearing = bearingOn(student, skill, answers);
  const support = bearing.filter((answer) => (side === "has" ? answer.good : !answer.right));
  const lone = side !== "open" && support.length === 1;
  const course = COURSES[student.past?.[3][skill]];
  return element("tr", {},
    element("th", { scope: "row" }, titled("Skill", skills[skill]), course && element("small", {}, course)),
    leadFirst(student, judgement(found, lone && "only one answer points this way"),
      judgement(expected(student, skill))),
    element("td", {}, student.past ? overTime(student, skill, answers)
      : [element("small", {}, tally(bearing), allowance(bearing)), answerList(bearing)]));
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

// The skill of the student's first group, or else their lowest score below the standard.
function weakestScore(student) {
  const own = [...byId("plan").querySelectorAll("[data-teaches]")]
    .find(({ dataset }) => isIn(student, dataset.group));
  if (own) return Number(own.dataset.teaches);
  return [...skills.keys()].filter((skill) => expected(student, skill).side === "lacks")
    .sort((a, b) => expected(student, a).value - expected(student, b).value)[0];
}

function advice(student) {
  const line = (...parts) => element("p", {}, parts);
  const card = (heading, main, ...lines) => element("div", {},
    element("h4", {}, heading), element("p", { class: "lead" }, element("b", {}, main)), lines);
  const { skill, unlocks, unlocked, others, doubtful, settling, toWrite } = student;
  const sides = [...skills.keys()].map((other) => stateOf(student, other).side);
  const weakest = data.byScores ? weakestScore(student) : null;
  const relearn = weakest != null && card("Relearn first", titled("Skill", skills[weakest]),
    line(`${expected(student, weakest).word}: ${expected(student, weakest).detail}.`));
  const practise = skill == null
    ? !relearn && card("Practise next", sides.includes("lacks") ? "First check the skills that the gaps build on"
      : !sides.includes("has") ? "Too little to go on"
      : /^[H-]*$/.test(student.states) ? "No gap was found" : "No clear gap")
    : card("Practise next", titled("Skill", skill),
      unlocks > 0
        ? line(`It is the only missing skill in ${counted(unlocks, "question")}: ${unlocked}.`)
        : line("This test’s questions on it also need skills that are missing or in doubt, " +
          "so start with simpler ones."),
      others != null && line(`Each of these waits on one other skill: ${others}.`),
      likelihood(student, skills.indexOf(skill)));
  const check = doubtful != null && !relearn && card("Worth checking", titled("Skill", doubtful),
    settling != null
      ? line("It is undetermined. Of the questions not yet answered, this would tell most: ",
        element("b", {}, titled("Question", settling)), ".")
      : line("It is undetermined. ", newQuestions(toWrite)));
  return element("div", { class: "advice" }, relearn, practise, check);
}

function skillTable(student, met, answers) {
  const table = element("table", { class: "evidence" },
    element("thead", {}, element("tr", {}, [
      "Skill", ...leadFirst(student, "Verdict", "Expected score"),
      student.past ? "Test by test: the chance of having it, and the answers" : "The answers behind it",
    ].map((name) => element("th", { scope: "col" }, name)))),
    element("tbody", {}, met.map((skill) => skillRow(student, skill, answers))));
  const notes = [
    [student.past, "A verdict is for the last test of the skill. Each chance draws on all the tests."],
    [data.ordered, "The answers are in the order given, and a verdict is for the student now."],
    [table.querySelector(".answers [role=img]"), "✓ right, ✗ wrong."],
    [table.querySelector(".chosen-option"), "In brackets: the option chosen."],
    [answers.some(({ odd, good }) => odd && !good), "“slip?”: surprisingly poor, perhaps an accident."],
    [answers.some(({ odd, good }) => odd && good), "“guess?”: surprisingly good, perhaps luck."],
    [table.querySelector(".excused"), "*: another missing skill may explain it."],
  ].filter(([needed]) => needed).map(([, note]) => `${note} `);
  return [table, element("p", { class: "quiet" }, notes)];
}

function result({ answered, earned, possible, past }) {
  if (!answered) return "No answers.";
  const whole = data.points ? counted(possible, "mark") : `${counted(possible, "answer")} right`;
  return `${figure(earned)} of ${whole}${past ? `, in ${counted(new Set(past[0]).size, "test")}` : ""}.`;
}

function overview(student) {
  const count = (states) => [...student.states].filter((state) => states.includes(state)).length;
  const parts = [["Has", "H"], ["Probably has", "h"], ["Probably lacks", "l"], ["Lacks", "L"],
    ["Undetermined", "?sm-"]].filter(([, states]) => count(states));
  return parts.map(([words, states]) => ` ${words}: ${counted(count(states), "skill")}.`);
}

function sheet(student) {
  const answers = answersOf(student);
  const rank = (skill) => (data.byScores ? expected(student, skill).value ?? 0 : standing(student, skill));
  const ordered = [...skills.keys()].sort((a, b) => rank(a) - rank(b));
  const unmet = ordered.filter((skill) => stateOf(student, skill).side === "unmet");
  const met = ordered.filter((skill) => !unmet.includes(skill));
  const judged = skills.length > 0;
  const unlisted = student.answered - answers.length;
  return element("article", { class: "sheet" },
    element("h3", {}, titled("Student", student.name)),
    element("p", {}, result(student), judged && !data.byScores && overview(student)),
    judged && student.unusual > 0 && element("p", { class: "notice" }, element("b", {}, "Look twice. "),
      "These answers form an unusual pattern, such as hard questions right and easy ones wrong, ",
      "so the verdicts are less safe than they look. Chance alone does this now and then."),
    judged ? advice(student) : answerList(answers, 10 * MOST_ANSWERS),
    met.length > 0 && skillTable(student, met, answers),
    unlisted > 0 && element("p", { class: "quiet" },
      `Not shown: ${counted(unlisted, "answer")} to questions that this page has no room for.`),
    unmet.length > 0 && untested(student, unmet),
    judged && element("p", { class: "quiet" }, "These are estimates from the answers, not a grade.",
      student.scores && " An expected score is for questions as hard as these, " +
        "so it can be low on a skill that the student has."));
}
