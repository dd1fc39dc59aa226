"""`cdtorch inspect`: show how files are understood, without fitting anything."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdtorch.cli import options, terminal
from cdtorch.cli.groups import Answers, QFile, grouped
from cdtorch.errors import some, warn

if TYPE_CHECKING:
    from cdtorch.io import AnswerTable, QTable, Reading

_SHOWN_STUDENTS = 5
_SHOWN_ITEMS = 10
_SHOWN_ROWS = 6
_WIDTH = 100
_MOST_BANDS = 4  # of columns, each as wide as the terminal


@grouped
def inspect(
    responses: Answers,
    q: QFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
    save_layout: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the layout, to correct and give to --layout."),
    ] = None,
    q_sheet: options.QSheet = None,
    *,
    reading: options.ReadingOptions,
) -> None:
    """Show how the answers and Q are read, and what is set aside."""
    import numpy as np

    from cdtorch.io import Refusal, check_output_file, match_q, read_q_table, sniff

    inputs = [responses, q, *reading.files]
    if save_layout is not None:
        check_output_file(save_layout, inputs)
    q = q or (responses if q_sheet or reading.skill_column else None)
    table = (
        None
        if q is None
        else read_q_table(q, q_sheet, reading.encoding, False, reading.skill_column)
    )
    try:
        found = sniff(responses, reading.chosen(), table)
        answers = found.table()
    except Refusal as refusal:
        # What was understood so far shows the cause, and can be corrected.
        if refusal.reading is not None:
            _save(refusal.reading, save_layout, inputs)
            if not as_json:
                terminal.say(f"{_roles(refusal.reading)}\n")
        raise
    _save(found, save_layout, inputs)
    notes, matched = _tell(answers.warnings), None
    if (table := table or answers.q) is not None:
        notes += _tell(table.notes)
        answered = np.bincount(answers.item, minlength=len(answers.items)) > 0
        matched = match_q(table, answers.items, answers.items_named, answered)
        notes += _tell(matched.notes)
    counts = _counts(answers, matched)
    if as_json:
        typer.echo(json.dumps({**counts, "warnings": notes}, indent=2))
        return
    terminal.say(f"{_facts(answers, counts)}\n\n{_roles(found)}\n\n{_corner(answers)}")
    if matched is not None:
        terminal.say(f"\n{_skills(matched)}")


def _save(reading: "Reading", path: Path | None, inputs: list[Path | None]) -> None:
    from cdtorch.io import atomic_file

    if path is not None:
        with atomic_file(path, inputs) as temporary:
            temporary.write_text(reading.layout.to_json(), encoding="utf-8")


def _tell(notes: tuple[str, ...]) -> list[str]:
    for note in notes:
        warn(note)
    return list(notes)


def _counts(answers: "AnswerTable", q: "QTable | None") -> dict[str, Any]:
    points = answers.points
    counts = {
        "students": len(answers.students),
        "items": len(answers.items),
        "answers": len(answers.correct),
        "correct": int(answers.correct.sum()),
        "partial": 0 if points is None else int(((points > 0) & ~answers.correct).sum()),
    }
    return counts if q is None else {**counts, "skills": len(q.skills)}


def _facts(answers: "AnswerTable", counts: dict[str, Any]) -> str:
    import numpy as np

    facts = [*answers.reading]
    if (unasked := np.bincount(answers.item, minlength=len(answers.items)) == 0).any():
        facts.append(("Items with no answers", some(answers.items[unasked])))
    if (silent := np.diff(answers.offsets) == 0).any():
        facts.append(("Students with no answers", some(answers.students[silent])))
    partial = f", {counts['partial']:,} with partial credit" if counts["partial"] else ""
    return (
        f"{answers.source}: {counts['students']:,} students, {counts['items']:,} items, "
        f"{counts['answers']:,} answers, {counts['correct']:,} right "
        f"({counts['correct'] / counts['answers']:.0%}){partial}\n"
        + _aligned([[f"{topic}:", finding] for topic, finding in facts])
    )


def _roles(reading: "Reading") -> str:
    """The top of the grid, with a role beside each row and over each column."""
    rows, columns, cells = reading.preview(_SHOWN_ROWS)
    grid = reading.grid
    margin = [["", ""], *([grid.row_name(row.index), row.role] for row in rows)]
    room = _WIDTH - len(max(_aligned(margin).splitlines(), key=len))
    bands: list[list[list[str]]] = []
    used = shown = 0
    for at, column in enumerate(columns):
        texts = [str(column.role), *(_cut(row[at], 14) for row in cells)]
        width = max(map(_width, texts)) + 2
        if not bands or used + width > room:
            if len(bands) == _MOST_BANDS:
                break
            bands.append([list(line) for line in margin])
            used = 0
        for line, text in zip(bands[-1], texts, strict=True):
            line.append(text)
        used, shown = used + width, shown + 1
    more = f"\n  and {len(columns) - shown:,} more columns" if shown < len(columns) else ""
    return "The role of each row and column:\n" + "\n\n".join(map(_aligned, bands)) + more


def _corner(answers: "AnswerTable") -> str:
    """The first students' answers to the first items that they met."""
    spans = answers.offsets[: _SHOWN_STUDENTS + 1]
    shown = list(range(len(answers.items)))
    if len(shown) > _SHOWN_ITEMS:
        shown = sorted(list(dict.fromkeys(answers.item[: spans[-1]].tolist()))[:_SHOWN_ITEMS])
    rows = [["", *(_cut(answers.items[item], 12) for item in shown)]]
    scores, legend = answers.correct, "1 right, 0 wrong"
    if answers.points is not None and answers.maxima is not None:
        scores, legend = answers.points, "points"
        rows.append(["out of", *(f"{answers.maxima[item]:g}" for item in shown)])
    for student, start, end in zip(
        answers.students[:_SHOWN_STUDENTS], spans, spans[1:], strict=False
    ):
        given = dict(zip(answers.item[start:end], scores[start:end], strict=True))
        cells = (f"{float(given[item]):g}" if item in given else "." for item in shown)
        rows.append([_cut(student, 30), *cells])
    return f"The first answers ({legend}, . not answered):\n{_aligned(rows)}"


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


def _width(text: str) -> int:
    from rich.cells import cell_len  # Chinese and Japanese characters take two places

    return cell_len(text)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    padded = ([c + " " * (w - _width(c)) for c, w in zip(row, widths, strict=True)] for row in rows)
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in padded)
