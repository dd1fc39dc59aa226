"""Released names, arguments and flags stay. Run this module to record new ones."""

import inspect
from importlib import import_module
from pathlib import Path

from typer.main import get_command

import cdtorch
from cdtorch.cli.app import app

RECORD = Path(__file__).with_name("surface.txt")
MODULES = ("", ".datasets", ".esve", ".evaluation", ".nn", ".qmatrix", ".report", ".training")
# Modules of which only these names are public.
NAMED = {
    "cdtorch.io": ("sniff", "Reading", "Layout", "ReadOptions", "Refusal"),
    "cdtorch.metrics": ("score", "calibration", "calibration_error"),
    "cdtorch.progress": ("watch",),
}


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        positional = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        if parameter.name != "self" and not parameter.name.startswith("_"):
            yield f"{name}({parameter.name})" + f" at {place}" * positional


def members(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from arguments(name, thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        yield from arguments(name, thing)
        for member, value in vars(thing).items():
            if not member.startswith("_"):
                yield from members(f"{name}.{member}", value)


def flags(name, command):
    yield from (f"{name} {flag}" for p in command.params for flag in [*p.opts, *p.secondary_opts])
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {child}", subcommand)


def surface():
    for module in (import_module(f"cdtorch{suffix}") for suffix in MODULES):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for module, names in NAMED.items():
        for name in names:
            yield from members(f"{module}.{name}", getattr(import_module(module), name))
    for name in cdtorch.model_names():
        yield from (
            f"model {name} {option}" for option in ["seed", *cdtorch.make_model(name).options]
        )
    yield from flags("cdtorch", get_command(app))


def test_nothing_released_has_gone():
    assert not set(RECORD.read_text().splitlines()) - set(surface())


if __name__ == "__main__":
    released = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted({*released, *surface()})) + "\n")
