// The embedded data, and helpers. Names only ever enter the page as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { kind, skills } = data;

// Rates and other figures are whole hundredths.
const items = data.items.map(
  ([name, needs, flag, answers, most, options, right, slip, guess,
    slipLow, slipHigh, guessLow, guessHigh, difficulty, discrimination]) =>
    ({ name, needs, flag, answers, most, options, right, slip, guess,
       slipLow, slipHigh, guessLow, guessHigh, difficulty, discrimination }));
for (const n of data.oneIsEnough) if (items[n]) items[n].oneIsEnough = true;

// `states` has a character a skill. An answer is 4 * item + 2 * (slip or guess) + right.
// With partial credit, `marks` has the points of each answer. With a key, `chosen` has its place
// among the item's `options`. `scores` has, for each skill that the student met, the expected
// score with its interval, and a state for each of `data.standards`.
// `groups` has a bit for each group of each standard's plan: of the class, and of the cohort.
// Over several tests, `past` has each answer's test; a state and a value for each of `data.tested`,
// which is a test and a skill; and for each skill, "+" if gained, "x" if stuck and "-" if lost.
const students = data.students.map(
  ([name, states, values, scores, groups, cohort, unusual, earned, possible, answered, answers, marks, chosen,
    skill, unlocks, unlocked, others, doubtful, settling, toWrite, past]) =>
    ({ name, states, values, scores, groups, cohort, unusual, earned, possible, answered, answers, marks, chosen,
       skill, unlocks, unlocked, others, doubtful, settling, toWrite, past }));

// `side` is the verdict. `unbacked` says why the model's figure gives none.
const UNSURE = { style: "unsure", sign: "?", word: "Undetermined", side: "open", rank: 1 };
const STATES = {
  L: { style: "lacks", sign: "✗", word: "Lacks it", side: "lacks", rank: 0, firm: true },
  l: { style: "lacks faint", sign: "✗", word: "Probably lacks it", side: "lacks", rank: 0 },
  "?": UNSURE,
  s: { ...UNSURE, unbacked: `no ${data.points ? "good" : "right"} answer shows it` },
  m: { ...UNSURE, unbacked: `no ${data.points ? "lost mark" : "wrong answer"} shows a gap` },
  h: { style: "has faint", sign: "✓", word: "Probably has it", side: "has", rank: 2 },
  H: { style: "has", sign: "✓", word: "Has it", side: "has", rank: 2, firm: true },
  "-": { style: "unmet", sign: "–", word: "Never tested", side: "unmet", rank: 3,
         unbacked: "from general ability (other skills) alone" },
};
const stateOf = (student, skill) => STATES[student.states[skill]];
// From the surest gap to the surest strength.
const standing = (student, skill) =>
  1000 * stateOf(student, skill).rank + (student.values[skill] ?? 0);

// What the reader has chosen. `standard` is a position in `data.standards`.
const choice = {
  standard: byId("standard")?.selectedIndex ?? 0, cohort: "", scores: data.byScores,
};
const isIn = ({ groups }, group) => (groups.at(choice.cohort ? -1 : 0)[choice.standard] >> group) & 1;

// What the page says of one student's expected score on a skill.
function expected(student, skill) {
  if (!student.scores?.[skill]) return { ...STATES["-"], number: "", detail: "" };
  const [[value, low, high], states] = student.scores[skill];
  const state = STATES[states[choice.standard]];
  const standard = `${data.standards[choice.standard]}%`;
  const word = {
    lacks: `${state.firm ? "Below" : "Probably below"} ${standard}`,
    has: `${state.firm ? "Reaches" : "Probably reaches"} ${standard}`,
    open: "Not sure",
  }[state.side];
  const detail = `expect ${value}%${low == null ? "" : ` (${low} to ${high})`}` +
    (state.unbacked ? `, but ${state.unbacked}` : "");
  return { ...state, unbacked: false, word, value, number: `${value}%`, detail };
}

function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") node.addEventListener("click", value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

const figure = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
// A bare number would read as a count.
const titled = (noun, name) => (/^\d+$/.test(name) ? `${noun} ${name}` : name);

// The student at one of several tests, with the states and values of the skills that it tested.
function atTest({ past: [, states, values] }, test) {
  const then = { states: skills.map(() => "-"), values: [] };
  data.tested.forEach(([own, skill], n) => {
    if (own === test && values[n] != null) [then.states[skill], then.values[skill]] = [states[n], values[n]];
  });
  return then;
}

// What the page says of one student and skill. An estimate is never shown as a certainty.
function verdict(student, skill) {
  const state = stateOf(student, skill);
  const value = student.values[skill];
  if (value == null) return { ...state, number: "", detail: "" };
  let number = String(value);
  let detail = `proficiency ${value} of 100`;
  if (kind === "probability") {
    // Rounding must not carry a probable verdict to the figure of a firm one.
    const most = state.firm || state.unbacked ? 100 : data.firm - 1;
    let shown = Math.max(100 - most, Math.min(value, most));
    // Nor to the figure of an undetermined one.
    if (state.side === "has") shown = Math.max(shown, data.band[1] + 1);
    if (state.side === "lacks") shown = Math.min(shown, data.band[0] - 1);
    number = shown === 100 ? ">99" : shown === 0 ? "<1" : String(shown);
    detail = `${number}% chance of having it`;
  }
  if (state.side === "unmet") detail += `, ${state.unbacked}`;
  else if (state.unbacked) detail = state.unbacked;
  return { ...state, number, detail };
}
