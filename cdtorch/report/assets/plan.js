// The standard, the cohort and the measure that the reader chooses, and the links in the plan.

function measure(scores) {
  choice.scores = scores;
  if (byId("measure")) byId("measure").value = scores ? "scores" : "skills";
  for (const part of document.querySelectorAll("[data-measure]")) {
    part.hidden = (part.dataset.measure === "scores") !== scores;
  }
}

// The page holds a plan for every choice, so that it never reckons one for itself.
function redraw() {
  const plans = [...document.querySelectorAll("template")]
    .filter((plan) => plan.dataset.cohort === choice.cohort);
  if (plans.length) byId("plan").replaceChildren(plans[choice.standard].content.cloneNode(true));
  byId("standard-shown")?.replaceChildren(data.standards[choice.standard]);
  map.rows = students.filter((student) => !choice.cohort || student.cohort === choice.cohort);
  map.scope = choice.cohort && `Group ${choice.cohort}`;
  map.narrow(null);
  if (current) show(current);
}

byId("standard")?.addEventListener("change", ({ target }) => {
  choice.standard = target.selectedIndex;
  redraw();
});
byId("cohort")?.addEventListener("change", ({ target }) => {
  choice.cohort = target.value;
  redraw();
});
byId("measure")?.addEventListener("change", ({ target }) => {
  measure(target.value === "scores");
  map.update();
});

byId("plan")?.addEventListener("click", ({ target }) => {
  const { skill, below, group, label } = target.closest("button")?.dataset ?? {};
  if (group) {
    measure(data.byScores);
    map.restrict((student) => isIn(student, group), label);
  } else if (skill || below) {
    const judge = below ? expected : verdict;
    measure(Boolean(below));
    map.restrict((student) => judge(student, skill ?? below).side === "lacks",
      `Probably ${below ? "below the standard on" : "lacking"} ${target.textContent}`);
  }
});

byId("growth")?.addEventListener("click", ({ target }) => {
  const { course, column, label } = target.closest("button")?.dataset ?? {};
  if (!course) return;
  measure(false);
  map.restrict((student) => student.past[3][column] === course, label);
});

// A link into a folded part opens it.
addEventListener("click", ({ target }) => {
  const place = target.closest("a[href^='#']") && byId(target.closest("a").hash.slice(1));
  const fold = place?.closest("details") ?? place?.querySelector(":scope > details:first-child");
  if (fold) fold.open = true;
});
