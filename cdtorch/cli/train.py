"""`train`, which is LightningCLI over our module and data module."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import typer

from cdtorch.cli import terminal
from cdtorch.errors import missing_extra

# LightningCLI reads every argument, and gives the help.
PASSING_ON = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}
MODEL_FILE = "model.safetensors"


def train(context: typer.Context) -> None:
    """Train a layer with LightningCLI: fit, validate or test, with --config FILE."""
    if not (find_spec("jsonargparse") and find_spec("docstring_parser")):
        raise missing_extra("`cdtorch train`", "train")
    from lightning.pytorch.cli import LightningCLI

    from cdtorch.models import from_layer
    from cdtorch.training import EvidenceDataModule, SlipGuessModule

    class Command(LightningCLI):
        @staticmethod
        def subcommands() -> dict[str, set[str]]:
            known = LightningCLI.subcommands()
            return {name: known[name] for name in ("fit", "validate", "test")}

        def add_arguments_to_parser(self, parser: Any) -> None:
            parser.link_arguments("data.q", "model.q")
            parser.link_arguments("model.layer", "data.layer", apply_on="instantiate")

        def after_fit(self) -> None:
            data, path = self.datamodule, Path(self.trainer.log_dir or ".") / MODEL_FILE
            model = from_layer(self.model, data.q, data.responses, seed=data.seed)
            if self.trainer.is_global_zero:
                model.save(path)
                terminal.say(f"The model is in {path}, for `cdtorch score`.")

    with warnings.catch_warnings():
        # `sys.argv` must keep the word "train", since Lightning starts other processes from it.
        warnings.filterwarnings("ignore", "LightningCLI's args parameter")
        Command(
            SlipGuessModule,
            EvidenceDataModule,
            seed_everything_default=0,
            parser_kwargs={"prog": "cdtorch train"},
            args=context.args,
        )
