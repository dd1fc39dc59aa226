"""`cdtorch inspect`: show how files are understood, without fitting anything."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdtorch.cli import options
from cdtorch.errors import some, warn

if TYPE_CHECKING:
    from cdtorch.io import AnswerTable, QTable

_SHOWN_STUDENTS = 5
_SHOWN_ITEMS = 10


def inspect(
    responses: Annotated[Path, typer.Argument(help="The answers: CSV, text or a workbook.")],
    q: Annotated[
        Path | None, typer.Option("--q", metavar="FILE", help="The skills that each item needs.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
    missing: options.Missing = None,
    key: options.Key = None,
    pass_mark: options.PassMark = None,
    attempt: options.Attempt = None,
    id_column: options.IdColumn = None,
    items: options.Items = None,
    sheet: options.Sheet = None,
    q_sheet: options.QSheet = None,
) -> None:
    """Show how the answers and Q are read, and what is set aside."""
    import numpy as np

    from cdtorch.io import match_q, read_answers, read_q_table

    chosen = options.read_options(missing, key, pass_mark, attempt, id_column, items, sheet)
    answers = read_answers(responses, chosen)
    notes = _tell(answers.notes)
    answered = np.bincount(answers.item, minlength=len(answers.items)) > 0
    summary: dict[str, Any] = {
        "students": len(answers.students),
        "items": len(answers.items),
        "answers": len(answers.correct),
        "correct": int(answers.correct.sum()),
    }
    matched = None
    if q is not None:
        table = read_q_table(q, q_sheet)
        notes += _tell(table.notes)
        matched = match_q(table, answers.items, answers.items_named, answered)
        notes += _tell(matched.notes)
        summary["skills"] = len(matched.skills)
    if as_json:
        typer.echo(json.dumps({**summary, "warnings": notes}, indent=2))
        return
    facts = [*answers.reading]
    if not answered.all():
        facts.append(("Items with no answers", some(answers.items[~answered])))
    if (silent := np.diff(answers.offsets) == 0).any():
        facts.append(("Students with no answers", some(answers.students[silent])))
    typer.echo(
        f"{answers.source}: {summary['students']:,} students, {summary['items']:,} items, "
        f"{summary['answers']:,} answers, {summary['correct']:,} right "
        f"({summary['correct'] / summary['answers']:.0%})"
    )
    typer.echo(_aligned([[f"{topic}:", finding] for topic, finding in facts]))
    typer.echo(f"\nThe first answers (1 right, 0 wrong, . not answered):\n{_corner(answers)}")
    if matched is not None:
        typer.echo(f"\n{_skills(matched)}")


def _tell(notes: tuple[str, ...]) -> list[str]:
    for note in notes:
        warn(note)
    return list(notes)


def _corner(answers: "AnswerTable") -> str:
    """The first students' answers to the first items that they met."""
    spans = answers.offsets[: _SHOWN_STUDENTS + 1]
    shown = list(range(len(answers.items)))
    if len(shown) > _SHOWN_ITEMS:
        shown = sorted(list(dict.fromkeys(answers.item[: spans[-1]].tolist()))[:_SHOWN_ITEMS])
    rows = [["", *(_cut(answers.items[item], 12) for item in shown)]]
    for student, start, end in zip(
        answers.students[:_SHOWN_STUDENTS], spans, spans[1:], strict=False
    ):
        given = dict(zip(answers.item[start:end], answers.correct[start:end], strict=True))
        cells = (str(int(given[item])) if item in given else "." for item in shown)
        rows.append([_cut(student, 30), *cells])
    return _aligned(rows)


def _skills(q: "QTable") -> str:
    rows = [
        [_cut(skill, 40), f"{int(needs.sum()):,} of the items", some(q.items[needs])]
        for skill, needs in zip(q.skills[:20], q.matrix.T, strict=False)
    ]
    more = f"\n  and {len(q.skills) - len(rows):,} more" if len(q.skills) > len(rows) else ""
    return f"{q.source}: {len(q.items):,} items, {len(q.skills):,} skills\n{_aligned(rows)}{more}"


def _cut(name: str, most: int) -> str:
    """A name short enough for a column, with nothing in it that a terminal would obey."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else name[: most - 1] + "…"


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
