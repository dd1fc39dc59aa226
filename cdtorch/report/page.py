"""The teacher's report: one HTML file that works offline."""

import base64
import hashlib
import math
import os
from collections.abc import Sequence
from importlib.resources import files

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.analysis.verdicts import UNSURE_BAND
from cdtorch.io import atomic_file
from cdtorch.qmatrix import review
from cdtorch.qmatrix.faults import MIN_ANSWERS, find_faults
from cdtorch.report import sections
from cdtorch.report.embedded import embed
from cdtorch.report.groups import find_groups

__all__ = ["write_report"]

_STYLES = ("page.css", "marks.css", "print.css")
_SCRIPTS = ("common.js", "table.js", "sheet.js", "students.js", "questions.js")


def write_report(
    diagnosis: Diagnosis,
    path: str | os.PathLike[str],
    *,
    warnings: Sequence[str] = (),
    title: str | None = None,
) -> None:
    """Write the page, whole or not at all. The same diagnosis gives the same bytes.

    It lists `warnings` together with those that the model keeps. Figures about the class count
    every student; where not all can be listed one by one, the page says so.
    """
    model, responses = diagnosis.model, diagnosis.responses
    faults = find_faults(model.q, responses) if responses.n_answers else []
    items, groups = model.item_table(), find_groups(diagnosis)
    data = embed(diagnosis, items, groups, faults)
    script = f'"use strict";\n{_assets(_SCRIPTS)}'
    template = _environment().get_template("page.html")
    page = template.render(
        title=title or "Class skills report",
        model=model,
        record=model.record,
        kind=model.mastery_kind,
        responses=responses,
        band=UNSURE_BAND,
        same_class=sections.fitted_to(diagnosis, items),
        warnings=list(dict.fromkeys([*warnings, *model.record.warnings])),
        skills=sections.skills(diagnosis),
        groups=groups,
        item_faults=[fault for fault in faults if fault.items],
        unchecked=int((responses.item_counts().sum(1) < MIN_ANSWERS).sum()),
        q_faults=[fault for fault in faults if not fault.items],
        rate_maps=sections.rate_maps(model, items),
        doubts=sections.doubtful_cells(model),
        most_checked_skills=review.MAX_SKILLS,
        most_checked_items=review.MAX_ITEMS,
        q_grid=sections.q_grid(model),
        skill_curve=sections.skill_curve(model),
        calibration=sections.calibration(model),
        data=data,
        style=Markup(_assets(_STYLES)),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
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
    environment.filters |= {"figure": _figure, "counted": _counted, "skill": _skill}
    return environment


def _figure(value: float | None, form: str = ",") -> str:
    return "–" if value is None or pd.isna(value) or math.isinf(value) else format(value, form)


def _skill(name: str) -> str:
    """A bare number would read as a count."""
    return f"Skill {name}" if name.isdigit() else name


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
