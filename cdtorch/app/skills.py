"""The grid of ticks, to and from a Q-matrix."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import torch

from cdtorch.app.forms import Proposal, Skill, SkillsFile, Ticks
from cdtorch.app.sheets import Uploads, read
from cdtorch.app.words import plain
from cdtorch.data import QMatrix, read_responses
from cdtorch.data.qmatrix import StepSkills
from cdtorch.errors import InputError, recording, some
from cdtorch.io import NamedBytes, QTable, as_ids, match_q, read_q_table
from cdtorch.io.q.steps import reordered
from cdtorch.qmatrix import find_faults, learn_q
from cdtorch.report.files import write_q
from cdtorch.runtime import threads_for

SKILLS_FILE = "ticks.csv"


def as_q(ticks: Ticks) -> QMatrix:
    """The ticks as a Q-matrix, in which an item may have no skill yet."""
    needing = [set(skill.items) for skill in ticks.skills]
    cells = [[item in items for items in needing] for item in ticks.items]
    matrix = torch.tensor(cells, dtype=torch.bool, device="cpu")
    names = as_ids(skill.name for skill in ticks.skills)
    return QMatrix(as_ids(ticks.items), names, matrix.reshape(len(cells), len(names)))


def as_file(ticks: Ticks, uploads: Uploads) -> NamedBytes:
    """The ticks as the file that `--q` takes."""
    q = as_q(ticks)
    if ticks.steps is not None:
        q = replace(q, steps=_steps(ticks.steps, q.items, uploads))
    with tempfile.TemporaryDirectory(prefix="cdtorch-") as folder:
        write_q(q, path := Path(folder, SKILLS_FILE))
        file = NamedBytes(SKILLS_FILE, path.read_bytes())
    # The reader takes a heading such as "Total" for no skill.
    if len(lost := q.skills.difference(read_q_table(file, partial=True).skills)):
        raise InputError(f"A skill cannot be called {some(lost)}. Please rename it.")
    return file


def faults(ticks: Ticks) -> list[dict[str, Any]]:
    """What is wrong with the design so far."""
    return [
        {"kind": one.kind, "serious": one.serious, "text": plain(one.message), "skills": one.skills}
        for one in find_faults(as_q(ticks))
    ]


def load(form: SkillsFile, uploads: Uploads) -> dict[str, Any]:
    """A file's ticks for the class's items. It may leave some of them without a skill."""
    matched, notes = _matched(form, uploads)
    items = as_ids(form.items)
    if len(others := matched.items[len(items) :]):
        notes.append(f"The answers have no question {some(others)}, so those ticks are left out.")
    if stepped := matched.steps is not None:
        notes.append("The file gives each step its own skills. They count until you change a tick.")
    frame = pd.DataFrame(matched.matrix[: len(items)], items, matched.skills)
    return {"skills": _listed(frame), "notes": notes, "steps": form if stepped else None}


def _matched(form: SkillsFile, uploads: Uploads) -> tuple[QTable, list[str]]:
    """The file's rows in the order of the form's items, and the notes on reading it."""
    source = uploads[form.file.id]
    table = read_q_table(source, form.q_sheet, partial=True, skill_column=form.skill_column)
    table = table if form.match is None else replace(table, items_named=False)
    matched = match_q(table, as_ids(form.items), form.items_named)
    notes = table.notes if form.match else (*table.notes, *matched.notes)
    return matched, [plain(note, source.name) for note in notes]


def _steps(loaded: SkillsFile, items: pd.Index, uploads: Uploads) -> StepSkills | None:
    """The steps of the items that the class has now."""
    matched = _matched(loaded, uploads)[0]
    order = matched.items.get_indexer(items.append(matched.items.difference(items)))
    if (rows := reordered(matched.steps, order)) is None:
        return None
    kept = rows.item < len(items)
    return StepSkills(*(torch.tensor(x[kept], device="cpu") for x in (rows.item, rows.matrix)))


def propose(form: Proposal, uploads: Uploads) -> dict[str, Any]:
    """Skills that are learned from the answers, each with the items by which to name it."""
    layout = read(form.sheet, uploads).layout
    responses = read_responses(uploads[form.sheet.file.id], layout=layout)
    with recording() as warned, threads_for(responses.n_answers):
        learned = learn_q(responses, form.count)
        notes = [*warned, str(learned.stability or "")]
    skills = _listed(learned.q.to_frame().astype(bool))
    for skill in skills:
        skill.hint = ", ".join(learned.typical_items.get(skill.name, []))
    return {"skills": skills, "notes": [plain(note) for note in notes if note]}


def _listed(frame: pd.DataFrame) -> list[Skill]:
    return [Skill(name=str(name), items=list(frame.index[needs])) for name, needs in frame.items()]
