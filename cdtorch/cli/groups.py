"""Sets of options that several commands share. A command takes each as one dataclass."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from cdtorch.cli import options
from cdtorch.errors import InputError

if TYPE_CHECKING:
    import torch

    from cdtorch.data import QMatrix, Responses

Answers = Annotated[
    Path, typer.Argument(metavar="RESPONSES", help="The answers: CSV, other text, or a workbook.")
]
Tests = Annotated[
    list[Path],
    typer.Argument(
        metavar="RESPONSES...",
        help="The answers: CSV, other text, or a workbook. Several tests go in the order sat.",
    ),
]
QFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--q", metavar="FILE", help="Which skills each item needs. Once, or once for each test."
    ),
]
Files = Path | list[Path]
QFile = Annotated[
    Path | None, typer.Option("--q", metavar="FILE", help="Which skills each item needs.")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter as options of their own."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            group: Any = parameter.annotation
            groups[name] = group
            flat += inspect.signature(group).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in group.__dataclass_fields__})
        command(**given)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


@dataclass(frozen=True)
class AnswerOptions(options.ReadingOptions):
    """How to read the answers."""

    def in_order(self, wanted: bool) -> "AnswerOptions":
        """With every attempt, if that is `wanted` and the user has not said otherwise."""
        return replace(self, attempt=self.attempt or "all") if wanted else self

    def responses(
        self, path: Files, q: Any = None, share: "torch.device | None" = None, **more: Any
    ) -> "Responses":
        """The answers. A Q-matrix or a saved model, as `q`, tells which columns are items.

        Given its device as `share`, one of several processes may read only its own students.
        """
        from cdtorch.data.responses import read_several
        from cdtorch.io.occasions.read import QSources

        options = vars(replace(self.chosen(), **more))
        several = read_several(path, QSources(q), options)
        return _read_one(share, path, q, options) if several is None else several

    def with_q(
        self,
        path: Files,
        q: Files | None,
        q_sheet: str | None,
        partial: bool = False,
        share: "torch.device | None" = None,
    ) -> tuple["Responses", "QMatrix | None"]:
        """The answers and the Q-matrix, matched. A sheet or a column alone is the answers' own."""
        from cdtorch.data.qmatrix import read_with_q

        read, options = functools.partial(_read_one, share), vars(self.chosen())
        return read_with_q(path, q or None, q_sheet=q_sheet, partial=partial, read=read, **options)


def _read_one(
    share: "torch.device | None", path: Files, q: Any, options: Mapping[str, Any]
) -> "Responses":
    from cdtorch.cli.shard_reader import read_share
    from cdtorch.data.responses import read_one
    from cdtorch.io import ReadOptions

    path = path[0] if isinstance(path, list) else path
    own = None if share is None else read_share(path, ReadOptions(**options), q, share)
    return read_one(path, q, options) if own is None else own


def _search(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Learning a Q-matrix")


@dataclass(frozen=True)
class SearchOptions:
    """How to learn a Q-matrix."""

    skills: Annotated[
        str | None, _search("How many skills, or a range to choose from.", metavar="N|A-B")
    ] = None
    complete_q: Annotated[
        bool, _search("Learn the rows that --q leaves empty or lacks.", "--complete-q")
    ] = False
    method: Annotated[
        Literal["qst", "hbca", "refined"] | None,
        _search("By default refined, or hbca for esve-si and esve-sd."),
    ] = None
    population: Annotated[int | None, _search("Matrices in HBCA's search (100).")] = None
    iterations: Annotated[int | None, _search("Iterations of HBCA (100).")] = None
    restarts: Annotated[int | None, _search("Matrices drawn afresh when it stalls (40).")] = None
    dual_students: Annotated[int | None, _search("Students that recalibrate a matrix (100).")] = (
        None
    )
    eta: Annotated[float | None, _search("How surely one item must imply another (0.85).")] = None
    goal: Annotated[
        str | None, _search("Whose error HBCA lowers: sd, si or a model (sd).", metavar="NAME")
    ] = None

    def counts(self) -> range | None:
        if self.skills is None:
            return None
        found = re.fullmatch(r"\s*(\d{1,6})\s*(?:[-–]\s*(\d{1,6})\s*)?", self.skills)
        if not found:
            raise InputError(
                f"--skills takes a number or a range such as 3-6, not {self.skills!r}."
            )
        return range(int(found[1]), int(found[2] or found[1]) + 1)

    def settings(self) -> dict[str, Any]:
        given = asdict(self).items()
        return {k: v for k, v in given if v is not None and k not in ("skills", "complete_q")}

    def arguments(self) -> dict[str, Any]:
        """The options as `fit` and `evaluate` take them."""
        return {"skills": self.counts(), "search": self.settings(), "complete_q": self.complete_q}


@dataclass(frozen=True)
class Hardware:
    """Where to compute."""

    devices: Annotated[
        int, typer.Option(help="Processes to share the work.", rich_help_panel="Hardware")
    ] = 1
    accelerator: Annotated[
        Literal["cpu", "gpu", "cuda"],
        typer.Option(help="gpu and cuda both mean CUDA GPUs.", rich_help_panel="Hardware"),
    ] = "cpu"
