"""`learn-q` and `check-q`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cdtorch.cli import processes, summaries
from cdtorch.cli.groups import AnswerOptions, Answers, Hardware, QFile, SearchOptions, Seed, grouped
from cdtorch.cli.options import QSheet
from cdtorch.cli.terminal import leads, number, say, table
from cdtorch.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cdtorch.data import QMatrix
    from cdtorch.qmatrix import LearnedQ

MAX_CELLS_SHOWN = 15
Confidence = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Where to write each cell's confidence.")
]
_RULE_WORDS = {
    "add": "each skill adds to the chance of a right answer, as in --model acdm",
    "any": "any one of the skills is enough, as in --model dino",
}


def _check_outputs(out: Path | None, confidence: Path | None, inputs: list[Path | None]) -> None:
    from cdtorch.io.write.output import check_output_file, expanded

    for path in filter(None, (out, confidence)):
        check_output_file(path, inputs)
    if out and confidence and expanded(confidence).resolve() == expanded(out).resolve():
        raise InputError("--out and --confidence must be different files.")


def _write(
    q: "QMatrix", cells: "pd.DataFrame | None", out: Path | None, confidence: Path | None
) -> None:
    """Both files, or neither."""
    from cdtorch.io import atomic_file
    from cdtorch.report.files import write_q, write_table

    with ExitStack() as stack:
        if out:
            write_q(q, stack.enter_context(atomic_file(out, [])))
        if confidence and cells is not None:
            write_table(cells, confidence)


@grouped
def learn_q(
    responses: Answers,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the Q-matrix, as CSV.")],
    confidence: Confidence = None,
    seed: Seed = 0,
    q: Annotated[
        Path | None,
        typer.Option("--q", metavar="FILE", help="A partly filled Q-matrix to complete."),
    ] = None,
    q_sheet: QSheet = None,
    *,
    search: SearchOptions,
    reading: AnswerOptions,
    hardware: Hardware,
) -> None:
    """Work out which skills each item needs from the answers, or complete a Q-matrix."""
    from cdtorch import qmatrix
    from cdtorch.distributed import shard

    _check_outputs(out, confidence, [responses, q, *reading.files])
    device = processes.join(hardware.devices, hardware.accelerator)
    answers, given = reading.with_q(responses, q, q_sheet, partial=True, share=device)
    learned = qmatrix.learn_q(
        shard(answers).to(device),
        search.counts(),
        q=given,
        complete_q=search.complete_q,
        seed=seed,
        **search.settings(),
    )
    processes.wait_for_all()
    if not leads():
        return
    _write(learned.q, learned.confidence, out, confidence)
    if learned.completed is None:
        summaries.learned_q(learned.describe())
    else:
        _completed(learned.q, learned.completed)
    _rules(learned)
    if learned.confidence is not None:
        _doubtful(learned.q, learned.confidence)
    if learned.separate_skills is not False and learned.stability:
        say(f"\n{learned.stability}")
    say(f"\nThe matrix is in {out}. Rename or edit it, and hand it back with --q.")


def _completed(q: "QMatrix", items: list[str]) -> None:
    if not items:
        say("Every item has its row already, so there was nothing to complete.")
        return
    more = ". The first" if len(items) > MAX_CELLS_SHOWN else ""
    say(f"Filled in {summaries.counted(len(items), 'row')}, and kept the others{more}:\n")
    cells = q.to_frame().loc[items[:MAX_CELLS_SHOWN]]
    rows = [(item, "; ".join(q.skills[row.to_numpy() > 0])) for item, row in cells.iterrows()]
    table(["Item", "Skills"], rows, text_columns=2)


def _rules(learned: "LearnedQ") -> None:
    """Say so where most items of several skills do not need them all."""
    if learned.rules is None or learned.separate_skills is False:
        return
    rules = learned.rules[learned.q.to_frame().sum(axis=1) > 1]
    for rule, words in _RULE_WORDS.items():
        if 2 * (rules == rule).sum() > len(rules):
            say(f"\nIn most items of several skills, {words}.")


def _doubtful(q: "QMatrix", confidence: "pd.DataFrame") -> None:
    from cdtorch.qmatrix.refining.review import DOUBTFUL

    values = confidence.to_numpy()
    cells = sorted(
        (values[row, column], q.items[row], q.skills[column])
        for row, column in zip(*(values < DOUBTFUL).nonzero(), strict=True)
    )
    if not cells:
        say(f"\nEvery cell has a confidence of at least {DOUBTFUL:.0%}.")
        return
    say(f"\nDoubtful cells: {len(cells):,} of {confidence.size:,}. The least sure:\n")
    labels = q.to_frame()
    rows = [
        (item, skill, "needed" if labels.at[item, skill] else "not needed", f"{value:.0%}")
        for value, item, skill in cells[:MAX_CELLS_SHOWN]
    ]
    table(["Item", "Skill", "Labelled", "Confidence"], rows, text_columns=3)


@grouped
def check_q(
    responses: Answers,
    q: QFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the mended matrix, as CSV.")
    ] = None,
    method: Annotated[
        Literal["likelihood", "pvaf"], typer.Option(help="Which evidence decides the changes.")
    ] = "likelihood",
    seed: Seed = 0,
    q_sheet: QSheet = None,
    confidence: Confidence = None,
    # The error for an empty row names this option.
    complete_q: Annotated[bool, typer.Option("--complete-q", hidden=True)] = False,
    *,
    reading: AnswerOptions,
) -> None:
    """Check a Q-matrix against the answers, and suggest changes."""
    from cdtorch import qmatrix

    if q is None and q_sheet is None:
        raise InputError("check-q needs the matrix to check. Give it with --q.")
    if complete_q:
        raise InputError("check-q tests the rows given. To complete a Q-matrix, use learn-q --q.")
    _check_outputs(out, confidence, [responses, q, *reading.files])
    found = qmatrix.check_q(*reading.with_q(responses, q, q_sheet), method=method, seed=seed)
    _write(found.q, found.confidence, out, confidence)
    if len(found.suggestions):
        _suggestions(found.suggestions)
    elif found.confidence is not None:
        say("The answers give no reason to change any row.")
    say("\nFaults of structure and of items:" if found.faults else "\nThe structure has no faults.")
    for fault in found.faults:
        say(f"- {'Serious. ' * fault.serious}{fault.message}")
    if out:
        rows = summaries.counted(len(found.suggestions), "row")
        say(f"\nThe matrix, with {rows} changed, is in {out}.")


def _suggestions(suggestions: "pd.DataFrame") -> None:
    say(f"The answers suggest changing {summaries.counted(len(suggestions), 'item')}:\n")
    rows = [
        (
            row["item"],
            "; ".join(row["add"]),
            "; ".join(row["remove"]),
            number(row["gain"], 1),
            number(row["pvaf_before"], 2),
            number(row["pvaf_after"], 2),
        )
        for row in suggestions.to_dict("records")
    ]
    headings = ["Item", "Add", "Remove", "Gain", "PVAF now", "PVAF then"]
    with_pvaf = bool(suggestions["pvaf_before"].notna().any())
    width = len(headings) if with_pvaf else headings.index("PVAF now")
    table(headings[:width], [row[:width] for row in rows], text_columns=3)
    say("\nGain is in log-likelihood: over 10 is strong evidence.")
    if with_pvaf:
        say("PVAF is the share of the item's variance that its row explains.")
    say("Accept a change only if it makes sense for the question.")
