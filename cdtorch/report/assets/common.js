// The embedded data, and helpers. Names only ever enter the page as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { kind, skills } = data;

// Rates and other figures are whole hundredths.
const items = data.items.map(
  ([name, needs, flag, answers, right, slip, guess, difficulty, discrimination]) =>
    ({ name, needs, flag, answers, right, slip, guess, difficulty, discrimination }));

// `states` has a character a skill. An answer is 4 * item + 2 * (slip or guess) + right.
const students = data.students.map(
  ([name, states, values, group, right, answered, answers,
    skill, unlocks, unlocked, others, doubtful, settling]) =>
    ({ name, states, values, group, right, answered, answers,
       skill, unlocks, unlocked, others, doubtful, settling }));

const STATES = {
  0: { style: "lacks", sign: "✗", word: "Lacks it", rank: 0 },
  "?": { style: "unsure", sign: "?", word: "Undetermined", rank: 1 },
  1: { style: "has", sign: "✓", word: "Has it", rank: 2 },
  "-": { style: "unmet", sign: "–", word: "Never tested", rank: 3 },
};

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

// What the page says of one student and skill. An estimate is never shown as a certainty.
function verdict(student, skill) {
  const state = STATES[student.states[skill]];
  const value = student.values[skill];
  if (value == null) return { ...state, number: "", detail: "" };
  let number = String(value);
  let detail = `proficiency ${value} of 100`;
  if (kind === "probability") {
    number = value === 100 ? ">99" : value === 0 ? "<1" : number;
    detail = `${number}% chance of having it`;
  }
  if (state.style === "unmet") {
    return { ...state, number, detail: `${detail}, from general ability (other skills) alone` };
  }
  if (kind === "probability" && state.style !== "unsure" && value > 20 && value < 80) {
    const word = `Probably ${state.word.toLowerCase()}`;
    return { ...state, style: `${state.style} faint`, word, number, detail };
  }
  return { ...state, number, detail };
}
