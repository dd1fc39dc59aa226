"""`learn-q` and `check-q`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cdtorch.cli import processes, summaries
from cdtorch.cli.groups import Answers, Hardware, QFile, Reading, Search, Seed, grouped
from cdtorch.cli.options import QSheet
from cdtorch.cli.terminal import leads, number, say, table
from cdtorch.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cdtorch.data import QMatrix

MAX_CELLS_SHOWN = 15


@grouped
def learn_q(
    responses: Answers,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the Q-matrix, as CSV.")],
    confidence: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write each cell's confidence.")
    ] = None,
    seed: Seed = 0,
    *,
    search: Search,
    reading: Reading,
    hardware: Hardware,
) -> None:
    """Work out which skills each item needs, from the answers alone."""
    from cdtorch import qmatrix
    from cdtorch.io import atomic_file, check_output_file
    from cdtorch.report.files import write_q, write_table
    from cdtorch.training.sharding import shard

    inputs = [responses, *reading.files]
    for path in filter(None, (out, confidence)):
        check_output_file(path, inputs)
    if confidence and confidence.resolve() == out.resolve():
        raise InputError("--out and --confidence must be different files.")
    device = processes.join(hardware.devices, hardware.accelerator)
    answers = shard(reading.responses(responses)).to(device)
    learned = qmatrix.learn_q(answers, search.counts(), seed=seed, **search.settings())
    processes.wait_for_all()
    if not leads():
        return
    with atomic_file(out, inputs) as temporary:
        write_q(learned.q, temporary)
        if confidence and learned.confidence is not None:
            write_table(learned.confidence, confidence)
    summaries.learned_q(learned.describe())
    if learned.confidence is None:
        say("\nWith this many skills, the cells have no confidence.")
    else:
        _doubtful(learned.q, learned.confidence)
    say(f"\nThe matrix is in {out}. Rename or edit it, and hand it back with --q.")


def _doubtful(q: "QMatrix", confidence: "pd.DataFrame") -> None:
    from cdtorch.qmatrix.review import DOUBTFUL

    cells = sorted(
        (value, item, skill)
        for (item, skill), value in zip(
            confidence.stack().index, confidence.to_numpy().ravel(), strict=True
        )
        if value < DOUBTFUL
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
    *,
    reading: Reading,
) -> None:
    """Check a Q-matrix against the answers, and suggest changes."""
    from cdtorch import qmatrix
    from cdtorch.io import check_output_file
    from cdtorch.report.files import write_q

    if q is None and q_sheet is None:
        raise InputError("check-q needs the matrix to check. Give it with --q.")
    if out:
        check_output_file(out, [responses, q, *reading.files])
    found = qmatrix.check_q(*reading.with_q(responses, q, q_sheet), method=method, seed=seed)
    if out:
        write_q(found.q, out)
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
    table(["Item", "Add", "Remove", "Gain", "PVAF now", "PVAF then"], rows, text_columns=3)
    say(
        "\nGain is in log-likelihood: over 10 is strong evidence. PVAF is the share of the item's "
        "variance\nthat its row explains. Accept a change only if it makes sense for the question."
    )
