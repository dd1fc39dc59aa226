"""A workbook of students by skills, coloured as the page is, for a teacher's own mark book."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cdtorch.models import Diagnosis, Model
from cdtorch.models.pooling import gathered
from cdtorch.report import plans
from cdtorch.report.states import states
from cdtorch.report.workbooks import BORDER, HEADING, TEXT, workbook, write_text
from cdtorch.standard import as_share

# Past so many students × skills there is no workbook: it is slow to write, and no mark book.
MOST_CELLS = 50_000
# By state: the colours of page.css, and the sign that goes before the figure.
_LOOKS = {
    "L": ("#F3A755", "#4F2400", "✗"),
    "l": ("#FDE7CC", "#4F2400", "✗"),
    "?": ("#E5E8EC", "#22303C", "?"),
    "h": ("#E0EDF9", "#0C3557", "✓"),
    "H": ("#93C2EA", "#0C3557", "✓"),
}
_FIGURES = {
    "probability": "A figure is the chance that the student has the skill.",
    "degree": "A figure is the student’s proficiency.",
    "bounds": "This model does not say how sure it is.",
}
# In characters.
_SKILL_WIDTH, _WIDEST = 13, 40


class _Sheet(NamedTuple):
    """`values` and `states` are [students, skills], and `words` say what each of `_LOOKS` means."""

    name: str
    note: str
    values: np.ndarray
    states: np.ndarray
    words: tuple[str, ...]


def markbook(diagnosis: Diagnosis[Model], standard: float) -> bytes | None:
    """The file, with the sheet that the page leads with first. None if there is none to write."""
    if not diagnosis.bank.judges or diagnosis.class_size * diagnosis.model.q.n_skills > MOST_CELLS:
        return None
    plans.scores_of(diagnosis)  # while the answers are at hand
    diagnosis = gathered(diagnosis)
    plan, mastery = plans.plan(diagnosis, standard), diagnosis.reductions().mastery
    words = "Lacks it", "Probably lacks it", "Undetermined", "Probably has it", "Has it"
    note, judged = _FIGURES[diagnosis.model.mastery_kind], states(diagnosis.judged, mastery)
    when = " Each skill is as last tested." * bool(diagnosis.model.record.occasions)
    sheets = [_Sheet("Skills", note + when, mastery.cpu().numpy(), judged, words)]
    if (scores := plans.scores_of(diagnosis)) is not None and scores.expected is not None:
        share, mark = as_share(standard), f"{standard:g}%"
        words = (
            f"Below {mark}",
            "Probably below",
            "Not sure",
            "Probably reaches it",
            f"Reaches {mark}",
        )
        note = "A figure is the share of the marks to expect on questions like these."
        judged = states(scores.verdicts(share), scores.reaching(share))
        values = scores.expected.cpu().numpy()
        sheets.insert(
            int(not plan.by_scores), _Sheet("Expected scores", note + when, values, judged, words)
        )
    skills, labels = (
        diagnosis.mastery.columns.tolist(),
        {"Student": diagnosis.mastery.index.tolist()},
    )
    if diagnosis.responses.groups is not None:
        labels["Group"] = diagnosis.responses.groups.tolist()
    groups = [*plan.groups, *plan.rest]
    labels["Reteach"] = [
        "; ".join(group.label for group in groups if group.members[student]) or "No answers"
        for student in range(len(mastery))
    ]
    return workbook("Students by skills", partial(_fill, sheets, labels, skills))


def _fill(sheets: list[_Sheet], labels: dict[str, list[str]], skills: list[str], book: Any) -> None:
    heading, text = book.add_format(TEXT | BORDER | HEADING), book.add_format(TEXT | BORDER)
    looks = {
        state: book.add_format(
            BORDER
            | {"bg_color": fill, "font_color": ink, "num_format": f'"{sign} "0%', "align": "center"}
        )
        for state, (fill, ink, sign) in _LOOKS.items()
    }
    first, last = len(labels), len(labels) + len(skills) - 1
    for content in sheets:
        sheet = book.add_worksheet(content.name)
        for column, name in enumerate([*labels, *skills]):
            write_text(sheet, 0, column, name, heading)
        for column, names in enumerate(labels.values()):
            sheet.set_column(
                column, column, min(max([_SKILL_WIDTH, *map(len, names)]) + 2, _WIDEST)
            )
            for row, name in enumerate(names, 1):
                write_text(sheet, row, column, name, text)
        for (row, column), state in np.ndenumerate(content.states):
            value = float(content.values[row, column])
            shown = None if state == "-" or np.isnan(value) else round(value, 4)
            look = text if state == "-" else looks.get(state, looks["?"])
            sheet.write(row + 1, first + column, shown, look)
        sheet.set_column(first, last, _SKILL_WIDTH)
        sheet.set_row(0, 64)
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, len(content.values), last)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
    # On a sheet of its own, so that the tables can be sorted, filtered and copied whole.
    key = book.add_worksheet("Key")
    key.set_column(0, len(sheets) - 1, _WIDEST)
    key.set_row(1, 48)
    for column, content in enumerate(sheets):
        key.write_string(0, column, content.name, heading)
        key.write_string(1, column, content.note, text)
        for row, (state, words) in enumerate(zip(looks, content.words, strict=True), 2):
            key.write_string(row, column, f"{_LOOKS[state][2]} {words}", looks[state])
        key.write_string(len(looks) + 2, column, "Empty and white: never tested", text)
