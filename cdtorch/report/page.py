"""The teacher's report: one HTML file that works offline."""

import base64
import copy
import hashlib
import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.resources import files

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from cdtorch.analysis.verdicts import FIRM, UNSURE_BAND
from cdtorch.distributed import rank_and_world_size
from cdtorch.io import atomic_file
from cdtorch.models import Diagnosis, Model
from cdtorch.qmatrix.checking.faults import MIN_ANSWERS
from cdtorch.qmatrix.refining import review
from cdtorch.report import findings, plans, sections
from cdtorch.report.embedded import embed
from cdtorch.report.learning import learning
from cdtorch.report.movement import COURSES, movement
from cdtorch.report.overview import Overview, overview
from cdtorch.report.words import counted, points, span
from cdtorch.standard import STANDARD, as_share

__all__ = ["write_report"]

_STYLES = ("page.css", "marks.css", "charts.css", "print.css")
_SCRIPTS = ("common.js", "table.js", "sheet.js", "students.js", "plan.js", "questions.js")


def write_report(
    diagnosis: Diagnosis[Model],
    path: str | os.PathLike[str],
    *,
    warnings: Sequence[str] = (),
    title: str | None = None,
    standard: float = STANDARD,
) -> None:
    """Write the page, whole or not at all. The same diagnosis gives the same bytes.

    Figures about the class count every student; where not all can be listed one by one, the page
    says so.

    Args:
        diagnosis: From `Model.diagnose`.
        path: The HTML file.
        warnings: To list, together with those that the model keeps.
        title: The page's heading.
        standard: The score that a student should reach, in percent. The reader can move it.

    Raises:
        InputError: If the file cannot be written.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.fit(made_up.responses, made_up.q, "dina")
    >>> write_report(model.diagnose(made_up.responses), "report.html", title="Class 7b")
    >>> os.path.exists("report.html")
    True
    """
    as_share(standard)
    if diagnosis.responses.sharded:
        # The page is of this process's students, who are all that the diagnosis holds.
        diagnosis = copy.copy(diagnosis)
        diagnosis.responses = replace(diagnosis.responses, sharded=False)
    write_page(overview(diagnosis), path, warnings, title, standard)


def write_page(
    view: Overview,
    path: str | os.PathLike[str],
    warnings: Sequence[str],
    title: str | None,
    standard: float,
    ending: str = ".csv",
) -> None:
    """`write_report`, from an overview, beside tables with this `ending`.

    Where processes share the class, each calls this, and the leader writes.
    """
    diagnosis, faults = view.whole, view.faults
    model, responses = diagnosis.model, diagnosis.responses
    items, cohorts = model.item_table(), sections.cohorts(diagnosis)
    charted = [None, *(cohort["name"] for cohort in cohorts if cohort["skills"])]
    standards = sections.standards(diagnosis, float(standard), len(charted))
    views = [
        [plans.plan(diagnosis, each, name) for each in standards]
        for name in charted
        if diagnosis.bank.judges
    ]
    scores, moved = plans.scores_of(diagnosis), movement(diagnosis)
    same_class = sections.fitted_to(diagnosis, items)
    data = embed(view, items, views, same_class, moved)
    plain, technical = findings.sort_warnings(model, warnings)
    script = f'"use strict";\n{_assets(_SCRIPTS)}'
    template = _environment().get_template("page.html")
    page = template.render(
        title=title or "Class skills report",
        model=model,
        record=model.record,
        kind=model.mastery_kind,
        responses=responses,
        students=diagnosis.class_size,
        answers=int(diagnosis.item_answers.sum()),
        band=UNSURE_BAND,
        same_class=same_class,
        firm=FIRM,
        small_class=findings.SMALL_CLASS,
        invented=model.item_bank().invented,
        caution=findings.first_caution(diagnosis),
        beyond=findings.beyond_total_score(model),
        warnings=plain,
        blanks=next((text for text in plain if "--blank unanswered" in text), None),
        near_names=next((text for text in plain if "--near-names" in text), None),
        notes=technical,
        hardest=sections.hardest(diagnosis),
        span=span,
        skills=sections.skills(diagnosis),
        views=views,
        plan=views[0][standards.index(standard)] if views else None,
        no_scores=views and scores is None and plans.why_no_scores(diagnosis),
        intervals=scores is not None and scores.cdf is not None,
        firm_share=plans.firm_share(diagnosis),
        cohorts=cohorts,
        movement=moved,
        learning=learning(diagnosis),
        signs=COURSES,
        follow_up=sections.follow_up(diagnosis),
        doubted_keys=findings.doubted_keys(view.options),
        options=sections.options(view.options),
        item_faults=[fault for fault in faults if fault.items],
        unchecked=int((diagnosis.item_answers < MIN_ANSWERS).sum()),
        q_faults=[fault for fault in faults if not fault.items],
        rate_maps=sections.rate_maps(model, items),
        doubts=sections.doubtful_cells(model),
        most_checked_skills=review.MAX_SKILLS,
        most_checked_items=review.MAX_ITEMS,
        q_grid=sections.q_grid(model),
        filled=sections.filled_rows(model),
        skill_curve=sections.skill_curve(model),
        calibration=sections.calibration(model),
        data=data,
        style=Markup(_assets(_STYLES)),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    if rank_and_world_size(responses.sharded)[0]:
        return
    page = re.sub(r"(<code>\w+)\.csv(?=</code>)", rf"\1{ending}", page)
    with atomic_file(path) as temporary:
        temporary.write_bytes(page.encode(errors="replace"))


def _assets(names: Sequence[str]) -> str:
    folder = files("cdtorch.report") / "assets"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("cdtorch.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "counted": counted,
        "commands": _commands,
        "skill": partial(_titled, "Skill"),
        "test": partial(_titled, "Test"),
        "points": points,
        "question": partial(_titled, "Question"),
    }
    return environment


def _figure(value: float | None, form: str = ",") -> str:
    return "–" if value is None or pd.isna(value) or math.isinf(value) else format(value, form)


def _titled(noun: str, name: str) -> str:
    """A bare number would read as a count."""
    return f"{noun} {name}" if name.isdigit() else name


def _commands(text: str) -> Markup:
    """The text, with the commands between its backticks set as code."""
    return Markup(re.sub(r"`((?:cdtorch |--)[^`]+)`", r"<code>\1</code>", str(escape(text))))
