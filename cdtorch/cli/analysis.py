"""`dif` and `suggest-rules`, and the options that shape a likelihood model."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cdtorch.cli import processes, terminal
from cdtorch.cli.groups import AnswerOptions, Answers, Hardware, Seed, grouped
from cdtorch.cli.options import QSheet
from cdtorch.errors import some

if TYPE_CHECKING:
    import pandas as pd

    from cdtorch.data import QMatrix, Responses

Objective = Annotated[
    Literal["evidence", "marginal"] | None,
    typer.Option(help="For an esve model: marginal sums over every vector of skills."),
]
_PANEL = "Likelihood models"
NeededQ = Annotated[Path, typer.Option("--q", metavar="FILE", help="Which skills each item needs.")]
OutFile = Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")]
Prerequisites = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Skills that need others: the columns prerequisite,skill."),
]


@dataclass(frozen=True)
class Fitting:
    """Options of the models that EM fits."""

    monotone: Annotated[
        bool,
        typer.Option(
            "--monotone",
            help="Gaining a skill never lowers an item's chance.",
            rich_help_panel=_PANEL,
        ),
    ] = False
    starts: Annotated[
        int | None,
        typer.Option(metavar="N", help="Keep the best of N starts of EM.", rich_help_panel=_PANEL),
    ] = None
    item_rules: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A rule for each item: the columns item,rule.",
            rich_help_panel=_PANEL,
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        """Those that were given."""
        return {k: v for k, v in vars(self).items() if v is not None and v is not False}


def _read(
    paths: tuple[Path, Path], q_sheet: str | None, reading: AnswerOptions, hardware: Hardware
) -> tuple["Responses", "QMatrix | None"]:
    """This process's share of the answers, and the Q-matrix."""
    from cdtorch.distributed import shard

    device = processes.join(hardware.devices, hardware.accelerator)
    answers, matrix = reading.with_q(*paths, q_sheet, share=device)
    return shard(answers).to(device), matrix


def _write(table: "pd.DataFrame", out: Path, finding: str) -> None:
    from cdtorch.io import write_csv

    processes.wait_for_all()
    if terminal.leads():
        # Fixed decimals would turn every small p value into 0.
        small = table.filter(regex=r"^(p|p_holm|(dina|dino|acdm|llm|rrum)_p)$")
        shown = {
            str(name): p.map("{:.6g}".format, na_action="ignore")
            for name, p in small.astype(object).items()
        }
        write_csv(table.assign(**shown).reset_index(), out)
        terminal.say(f"{finding}\nThe tests are in {out}.")


@grouped
def dif(
    responses: Answers,
    q: NeededQ,
    out: OutFile,
    model: Annotated[
        str, typer.Option(metavar="NAME", help="dina, dino, gdina, acdm, llm or rrum.")
    ] = "dina",
    test: Annotated[
        Literal["wald", "lr"],
        typer.Option(help="lr, the likelihood-ratio test, refits once for each item."),
    ] = "wald",
    prerequisites: Prerequisites = None,
    seed: Seed = 0,
    q_sheet: QSheet = None,
    *,
    fitting: Fitting,
    reading: AnswerOptions,
    hardware: Hardware,
) -> None:
    """Find items that are biased between the groups in --group-column."""
    from cdtorch.evaluation import dif
    from cdtorch.io import check_output_file

    check_output_file(out, [responses, q, prerequisites, fitting.item_rules, *reading.files])
    template = dif.suitable_model(model, seed, **fitting.options())
    problem = _read((responses, q), q_sheet, reading, hardware)
    table = dif.dif(*problem, model=template, test=test, prerequisites=prerequisites)
    flagged = table.index[table["flagged"]]
    finding = f"No item shows bias between the groups, of {table['p'].count():,} tested."
    if len(flagged):
        finding = (
            f"Students with the same skills fare differently by group on {len(flagged):,} of "
            f"{len(table):,} items: {some(flagged, 20)}."
        )
    _write(table, out, finding)


@grouped
def suggest_rules(
    responses: Answers,
    q: NeededQ,
    out: OutFile,
    prerequisites: Prerequisites = None,
    q_sheet: QSheet = None,
    *,
    reading: AnswerOptions,
    hardware: Hardware,
) -> None:
    """Suggest a rule for each item by Wald tests, in a file for --item-rules."""
    from cdtorch.evaluation import rules
    from cdtorch.io import check_output_file

    check_output_file(out, [responses, q, prerequisites, *reading.files])
    problem = _read((responses, q), q_sheet, reading, hardware)
    table = rules.suggest_rules(*problem, prerequisites=prerequisites)
    counts = table["rule"][table["dina_df"] > 0].value_counts()
    listed = ", ".join(f"{count:,} {rule}" for rule, count in counts.items()) or "there are none"
    _write(table, out, f"Items of several skills: {listed}. To fit them, give --item-rules {out}.")
