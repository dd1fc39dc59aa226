"""Every public name is in the reference, with its arguments, its result and an example."""

import dataclasses
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest

from cdtorch.models.registry import _MODELS
from tests.conftest import ROOT
from tests.core.test_surface import MODULES

# Public by docs/python.md, and in no `__all__` of those modules.
FURTHER = {
    ".metrics": ["score", "calibration", "calibration_error"],
    ".progress": ["watch"],
    ".report.plots": ["heat_map", "curves", "calibration_plot"],
    ".io": ["sniff", "Reading", "Layout", "ReadOptions", "Refusal"],
    ".data": ["Simulation"],
    ".models": ["Record"],
}


def public_names():
    listed = {suffix: import_module(f"cdtorch{suffix}").__all__ for suffix in MODULES}
    for suffix, names in (listed | FURTHER).items():
        module = import_module(f"cdtorch{suffix}")
        yield from ((f"{module.__name__}.{name}", getattr(module, name)) for name in names)


def section(doc, title):
    found = re.search(rf"^{title}:\n((?: {{4}}.*\n?)+)", doc, re.MULTILINE)
    return found[1] if found else ""


def described(doc, title):
    """The names that a section has an entry for."""
    entries = re.findall(r"^ {4}(\w[\w, ]*):", section(doc, title), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


def gaps(thing, doc):
    """What the docstring of a function or class lacks."""
    if not re.search(r"^>>> ", doc, re.MULTILINE) or "+SKIP" in doc:
        yield "an example that runs"
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    signature = inspect.signature(thing)
    names = {name for name in signature.parameters if not name.startswith("_")} - {"self"}
    given = described(doc, "Args")
    if stale := given - names:
        yield f"arguments that it describes: {sorted(stale)}"
    if dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"):
        given |= described(doc, "Attributes")
    # `*args` only lets a subclass name its own parameters.
    if missing := names - given - {"args"}:
        yield f"Args for {sorted(missing)}"
    result = signature.return_annotation
    gives_nothing = inspect.isclass(thing) or result is None or "Iterator[None]" in str(result)
    if not gives_nothing and not (section(doc, "Returns") or section(doc, "Yields")):
        yield "Returns"


def method_gaps(cls):
    for name, value in vars(cls).items():
        if name.startswith("_"):
            continue
        if isinstance(value, property | cached_property) and not value.__doc__:
            yield f"{name} lacks a docstring"
        if not inspect.isfunction(value) and not isinstance(value, classmethod | staticmethod):
            continue
        versions = [getattr(base, name) for base in cls.__mro__ if name in vars(base)]
        ours = [method for method in versions if method.__module__.startswith("cdtorch.")]
        # Lightning documents its own hooks.
        if any(method.__module__.startswith("lightning.") for method in versions):
            continue
        # An override may leave the description to the method that it overrides.
        lacks = min((list(gaps(m, inspect.cleandoc(m.__doc__ or ""))) for m in ours), key=len)
        yield from (f"{name} lacks {gap}" for gap in lacks)


def test_every_public_name_and_method_is_documented():
    faults = []
    for name, thing in public_names():
        faults += [f"{name} lacks {gap}" for gap in gaps(thing, inspect.getdoc(thing) or "")]
        if inspect.isclass(thing):
            faults += [f"{name}.{gap}" for gap in method_gaps(thing)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("part", "gap"), [("x: A number.", "Args for ['x']"), ("Returns", "Returns"), (">>>", "runs")]
)
def test_a_gap_is_noticed(part, gap):
    def double(x) -> int:
        """Twice.

        Args:
            x: A number.

        Returns:
            Another.

        >>> 2 * 2
        4
        """

    doc = inspect.getdoc(double)
    assert not list(gaps(double, doc))
    (found,) = gaps(double, doc.replace(part, "Gone"))
    assert gap in found


def test_the_reference_shows_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    shown = [
        getattr(import_module(module), name)
        for module, name in re.findall(r"^::: (\S+)\.(\w+)$", pages, re.MULTILINE)
    ]
    assert not [name for name, thing in public_names() if thing not in shown]


def test_every_model_has_its_equations():
    page = (ROOT / "docs/equations.md").read_text("utf-8")
    stated = {
        first or second for first, second in re.findall(r"`([\w-]+)`|^([\w-]+)  ", page, re.M)
    }
    built_in = {name for name, model in _MODELS.items() if model.__module__.startswith("cdtorch.")}
    assert built_in and not built_in - stated
