"""`cdtorch inspect`: show how files are understood, without fitting anything."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdtorch.cli import options, terminal
from cdtorch.cli.groups import QFiles, Tests, grouped
from cdtorch.errors import InputError, some, warn
from cdtorch.report.words import counted

if TYPE_CHECKING:
    from cdtorch.io import AnswerTable, QTable, Reading

_SHOWN_STUDENTS = 5
_SHOWN_ITEMS = 10
_SHOWN_ROWS = 6
_WIDTH = 100
_MOST_BANDS = 4  # of columns, each as wide as the terminal


@grouped
def inspect(
    responses: Tests,
    q: QFiles = None,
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

    from cdtorch.io import check_output_file, match_q, read_q_table, sniff
    from cdtorch.io.occasions.read import QSources, read_occasions

    inputs = [*responses, *(q or ()), *reading.files]
    if save_layout is not None:
        check_output_file(save_layout, inputs)
    q = q or (responses if q_sheet or reading.skill_column else None)
    chosen, shown, table = reading.chosen(), [], None
    # The roles of one file's columns are shown even if it is refused.
    by_column = chosen.occasion_column is not None and len(responses) == 1
    answers = None if by_column else read_occasions(responses, chosen, QSources(q, q_sheet))
    if answers is None:
        if q and not by_column:
            if q[1:]:
                raise InputError("--q is given several times, and the answers are one test's.")
            table = read_q_table(q[0], q_sheet, reading.encoding, False, reading.skill_column)
        with _showing(save_layout, inputs, as_json):
            found = sniff(responses[0], chosen, table)
            answers = read_occasions(responses, chosen, QSources(q, q_sheet)) if by_column else None
            answers = answers or found.table()
        _save(found, save_layout, inputs)
        shown = [_roles(found)]
    elif save_layout is not None:
        raise InputError("--save-layout takes one file at a time, or one --sheet.")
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
    shown += [] if answers.occasions is None else [_tests(answers)]
    terminal.say("\n\n".join([_facts(answers, counts), *shown, _corner(answers)]))
    if matched is not None:
        terminal.say(f"\n{_skills(matched)}")


@contextmanager
def _showing(path: Path | None, inputs: list[Path | None], as_json: bool) -> Iterator[None]:
    """What was understood before a refusal shows its cause, and can be corrected."""
    from cdtorch.io import Refusal

    try:
        yield
    except Refusal as refusal:
        if refusal.reading is not None:
            _save(refusal.reading, path, inputs)
            if not as_json:
                terminal.say(f"{_roles(refusal.reading)}\n")
        raise


def _tests(answers: "AnswerTable") -> str:
    from cdtorch.io.occasions.join import split

    rows = [
        [_cut(name, 40), counted(len(own.students), "student"), counted(len(own.items), "item")]
        for name, own in split(answers).items()
    ]
    return f"The tests, in the order taken:\n{_aligned(rows)}"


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
    counts: dict[str, Any] = {
        "students": len(answers.students),
        "items": len(answers.items),
        "answers": len(answers.correct),
        "correct": int(answers.correct.sum()),
        "partial": 0 if points is None else int(((points > 0) & ~answers.correct).sum()),
    }
    counts |= {} if answers.occasions is None else {"occasions": answers.occasions.tolist()}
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
