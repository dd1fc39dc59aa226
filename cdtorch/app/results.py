"""The result folder of a class, and the command that makes the same one."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cdtorch.api import fit_and_diagnose, write_diagnosis
from cdtorch.app import classes
from cdtorch.app.forms import Report, Sheet
from cdtorch.app.runs import Outcome
from cdtorch.app.sheets import Uploads, is_keyed, read
from cdtorch.app.skills import as_file
from cdtorch.data import read_aligned
from cdtorch.errors import recording
from cdtorch.io import NamedBytes
from cdtorch.io.occasions.questions import prefix
from cdtorch.io.write.output import naming_failures
from cdtorch.report.files import RESULT_FILES
from cdtorch.report.findings import DoubtedKey, doubted_keys
from cdtorch.runtime import threads_for
from cdtorch.standard import STANDARD, as_share
from cdtorch.wording import command_line, flag

_LAYOUT_FILE = "layout.json"
_OUT = "result"


class _Run(NamedTuple):
    """What to read, and the `arguments` and the `inputs` by name with which the command does."""

    source: NamedBytes
    q: NamedBytes | None
    options: dict[str, Any]
    arguments: list[str]
    inputs: dict[str, bytes]
    origins: dict[str, int]


def _one_file(form: Report, uploads: Uploads) -> _Run:
    source, q = uploads[form.sheet.file.id], as_file(form.ticks, uploads)
    name = f"./{source.name}" if source.name.startswith("-") else source.name
    run = _Run(source, q, {}, [name, "--q", q.name], {q.name: q.data}, {})
    if form.sheet != Sheet(file=form.sheet.file):
        run.options["layout"] = layout = read(form.sheet, uploads).layout
        run.inputs[_LAYOUT_FILE] = layout.to_json().encode()
        run.arguments.extend(["--layout", _LAYOUT_FILE])
    return run


def _several(form: Report, uploads: Uploads) -> _Run:
    file, options, origins = classes.save(form, uploads)
    if not all(same for *_, same in form.names):
        options["near_names"] = "different"
    arguments = [word for name, value in options.items() for word in (flag(name), value)]
    return _Run(file, None, options, [file.name, *arguments], {file.name: file.data}, origins)


def diagnose(form: Report, uploads: Uploads) -> Outcome:
    """Run what `cdtorch diagnose` runs, on the very files that the command names."""
    as_share(form.standard)
    with (
        recording() as warned,
        tempfile.TemporaryDirectory(prefix="cdtorch-") as folder,
        naming_failures(f"to {tempfile.gettempdir()}"),
    ):
        run = (_several if form.several else _one_file)(form, uploads)
        responses, matrix = read_aligned(run.source, run.q, **run.options)
        with threads_for(responses.n_answers):
            diagnosis = fit_and_diagnose(responses, matrix)
            write_diagnosis(
                diagnosis, Path(folder), warned, run.source.name, standard=form.standard
            )
        paths = [Path(folder, name) for name in RESULT_FILES]
        results = {path.name: path.read_bytes() for path in paths if path.exists()}
    standard = ["--standard", f"{form.standard:g}"] * (form.standard != STANDARD)
    facts = {
        "command": command_line(["cdtorch", "diagnose", *run.arguments, *standard, "--out", _OUT]),
        "inputs": list(run.inputs),
        "results": list(results),
        "keys": list(_keys(doubted_keys(diagnosis.options()), form, run.origins, uploads)),
    }
    return Outcome(facts, run.inputs | results)


def _keys(
    doubts: list[DoubtedKey], form: Report, origins: dict[str, int], uploads: Uploads
) -> Iterator[dict[str, Any]]:
    """The doubted keys that can be changed, each with the position of its `test` in the form."""
    for doubt in doubts:
        title = next((name for name in origins if doubt.item.startswith(prefix(name))), None)
        item = doubt.item if title is None else doubt.item.removeprefix(prefix(title))
        for at, test in enumerate(form.tests):
            own = item in test.ticks.items and (title is None or origins[title] == at)
            # A file that has its own marks is changed by no key.
            if own and is_keyed(read(test.sheet, uploads).layout):
                yield doubt._asdict() | {"item": item, "test": at}


def zipped(outcome: Outcome) -> bytes:
    """The command's inputs, beside the folder that it writes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in outcome.files.items():
            archive.writestr(name if name in outcome.facts["inputs"] else f"{_OUT}/{name}", data)
    return packed.getvalue()
