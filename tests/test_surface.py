"""What the reference declares stays. Run this module to record what is new."""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Protocol

from typer.main import get_command

import cdtorch
from cdtorch.cli.app import app
from tests.conftest import ROOT

RECORD = Path(__file__).with_name("surface.txt")
# Released only because they had no underscore. They keep working, and the list never grows.
UNDECLARED = Path(__file__).with_name("undeclared.txt")
# Fields of a public dataclass that serve the package itself.
INTERNAL = ("Responses(part_of)", "Responses(headings)", "Responses(row)")
PACKAGES = ("", ".datasets", ".esve", ".evaluation", ".nn", ".qmatrix", ".report", ".training")


def section(doc, title):
    found = re.search(rf"^{title}:\n((?: {{4}}.*\n?)+)", doc, re.MULTILINE)
    return found[1] if found else ""


def described(doc, title):
    """The names that a section has an entry for."""
    entries = re.findall(r"^ {4}(\w[\w, ]*):", section(doc, title), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


def resolve_name(path):
    """Attributes come first, since a function may share its module's name."""
    thing = cdtorch
    for name in path.split(".")[1:]:
        thing = (
            getattr(thing, name)
            if hasattr(thing, name)
            else import_module(f".{name}", thing.__name__)
        )
    return thing


def declared():
    """By path: each function, class and listed member of the reference."""
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    found = {}
    for path, members in re.findall(
        r"^::: (\S+)(?:\s+options:\s+members: \[([^]]*))?", pages, re.M
    ):
        found[path] = resolve_name(path)
        found |= {f"{path}.{m}": getattr(found[path], m) for m in re.findall(r"\w+", members)}
    return found


def exported():
    for module in (import_module(f"cdtorch{suffix}") for suffix in PACKAGES):
        yield from ((f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)


def lines(path, thing):
    """A name, and its arguments with their places."""
    yield path
    if inspect.isclass(thing) and (issubclass(thing, Exception) or Protocol in thing.__bases__):
        return
    if callable(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            positional = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
            if parameter.name != "self" and not parameter.name.startswith("_"):
                yield f"{path}({parameter.name})" + f" at {place}" * positional


def flags(name, command):
    yield from (f"{name} {flag}" for p in command.params for flag in [*p.opts, *p.secondary_opts])
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {child}", subcommand)


def surface():
    for path, thing in (declared() | dict(exported())).items():
        yield from (line for line in lines(path, thing) if not line.endswith(INTERNAL))
        if inspect.isclass(thing):
            titles = ["Attributes", "Args"][: 1 + dataclasses.is_dataclass(thing)]
            for title in titles:
                yield from (f"{path}.{name}" for name in described(inspect.getdoc(thing), title))
    for name in cdtorch.model_names():
        options = ["seed", *cdtorch.make_model(name).options]
        yield from (f"model {name} {option}" for option in options)
    yield from flags("cdtorch", get_command(app))


def test_nothing_declared_has_gone_and_nothing_new_is_unrecorded():
    assert set(RECORD.read_text().splitlines()) == set(surface())


def test_what_was_released_undeclared_is_still_there():
    for line in UNDECLARED.read_text().splitlines():
        path = line.partition("(")[0]
        assert line in lines(path, resolve_name(path))


def test_the_declared_attributes_exist(made):
    model = cdtorch.fit(made.responses, made.q, "dina")
    for thing in model, model.diagnose(made.responses), cdtorch.AdaptiveTest(model), model.record:
        names = described(inspect.getdoc(type(thing)), "Attributes")
        assert names and all(hasattr(thing, name) for name in names)


def test_every_public_name_loads():
    assert all(getattr(cdtorch, name) is not None for name in dir(cdtorch))


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted({*RECORD.read_text().splitlines(), *surface()})) + "\n")
