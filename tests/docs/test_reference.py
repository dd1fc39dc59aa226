"""Every public name is in the reference, with its arguments, its result and an example."""

import dataclasses
import inspect
import re
from typing import Protocol

import pytest

from cdtorch.estimators.registry import _MODELS
from tests.conftest import ROOT
from tests.test_surface import INTERNAL, declared, described, exported, section, surface


def gaps(thing, doc):
    """What the docstring of a function or class lacks."""
    if not re.search(r"^>>> ", doc, re.MULTILINE) or "+SKIP" in doc:
        yield "an example that runs"
    if inspect.isclass(thing) and (issubclass(thing, Exception) or Protocol in thing.__bases__):
        return
    signature = inspect.signature(thing)
    names = {name for name in signature.parameters if not name.startswith("_")} - {"self"}
    given = described(doc, "Args")
    if stale := given - names:
        yield f"arguments that it describes: {sorted(stale)}"
    if dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"):
        given |= described(doc, "Attributes")
    # `*args` only lets a subclass name its own parameters.
    internal = {name for name in names if f"{thing.__name__}({name})" in INTERNAL}
    if missing := names - given - internal - {"args", "step_keys"}:
        yield f"Args for {sorted(missing)}"
    result = signature.return_annotation
    gives_nothing = inspect.isclass(thing) or result is None or "Iterator[None]" in str(result)
    if not gives_nothing and not (section(doc, "Returns") or section(doc, "Yields")):
        yield "Returns"
    if inspect.isfunction(thing) and not section(doc, "Raises"):
        refuses = re.search(r"raise (Input|Value)Error", inspect.getsource(thing))
        if refuses or names & {"responses", "source", "path", "device"}:
            yield "Raises"


def test_every_declared_name_and_method_is_documented():
    faults = []
    for name, thing in declared().items():
        doc = inspect.getdoc(thing) or ""
        lacks = gaps(thing, doc) if callable(thing) else ["a docstring"] * (not doc)
        faults += [f"{name} lacks {gap}" for gap in lacks]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("part", "gap"),
    [("path: A", "Args for ['path']"), ("Returns",) * 2, ("Raises",) * 2, (">>>", "runs")],
)
def test_a_gap_is_noticed(part, gap):
    def double(path) -> int:
        """Twice.

        Args:
            path: A number.

        Returns:
            Another.

        Raises:
            InputError: Never.

        >>> 2 * 2
        4
        """

    doc = inspect.getdoc(double)
    assert not list(gaps(double, doc))
    (found,) = gaps(double, doc.replace(part, "Gone"))
    assert gap in found


def test_the_reference_shows_every_public_name():
    shown = list(declared().values())
    assert not [name for name, thing in exported() if thing not in shown]


def models_with_equations():
    """Those that the method states, and those whose row of the models' table links to a page
    that has a section on "The model" or on its equations."""
    method, table = ((ROOT / f"docs/{n}.md").read_text("utf-8") for n in ("method", "models"))
    for names in re.findall(r"`([\w-]+)`|^([\w-]+)  ", method.partition("\n## ")[2], re.M):
        yield "".join(names)
    for name, page in re.findall(r"^\| `([\w-]+)` \|.*?\]\(([\w-]+\.md)", table, re.M):
        if re.search(
            r"^## (The model|.*[Ee]quations)", (ROOT / "docs" / page).read_text("utf-8"), re.M
        ):
            yield name


def test_every_model_has_its_equations():
    built_in = {
        name for name, entry in _MODELS.items() if entry[-1].__module__.startswith("cdtorch.")
    }
    assert built_in and not built_in - set(models_with_equations())


def manual():
    return "\n".join(
        page.read_text("utf-8")
        for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
        if page.name != "development.md"  # which is about the package's inside
    )


def test_the_manual_uses_only_public_names():
    text, public = manual(), {line.partition("(")[0] for line in surface()}
    used = set(re.findall(r"(?<![\w/-])cdtorch(?:\.\w+)+", text))
    for module, names in re.findall(r"from (cdtorch\S*) import (.*)", text):
        used |= {f"{module}.{name}" for name in names.split(", ")}
    classes = {"model": "Model", "diagnosis": "Diagnosis", "responses": "Responses"}
    for variable, member in re.findall(rf"(?<![\w/.-])({'|'.join(classes)})\.(\w+)", text):
        if member not in ("csv", "md", "parquet", "safetensors"):
            used.add(f"cdtorch.{classes[variable]}.{member}")
    modules = {name.rpartition(".")[0] for name in public}
    assert len(used) > 100
    assert sorted(used - public - modules) == []


def test_the_references_index_lists_every_entry():
    pages = {page.name: page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md")}
    entries = re.findall(r"^::: cdtorch\.(\S+)", "".join(pages.values()), re.M)
    assert entries and [name for name in entries if f"`{name}`" not in pages["index.md"]] == []
