"""The result folder of a class, and the command that makes the same one."""

import io
import tempfile
import zipfile
from pathlib import Path

from cdtorch.api import fit_and_diagnose, write_diagnosis
from cdtorch.app.forms import Report, Sheet
from cdtorch.app.runs import Outcome
from cdtorch.app.sheets import Uploads, is_keyed, read
from cdtorch.app.skills import as_file
from cdtorch.data import read_aligned
from cdtorch.errors import recording
from cdtorch.io.write.output import naming_failures
from cdtorch.report.files import RESULT_FILES
from cdtorch.report.findings import doubted_keys
from cdtorch.runtime import threads_for
from cdtorch.standard import STANDARD, as_share
from cdtorch.wording import command_line

_LAYOUT_FILE = "layout.json"
_OUT = "result"


def diagnose(form: Report, uploads: Uploads) -> Outcome:
    """Run what `cdtorch diagnose` runs, on the very files that the command names."""
    as_share(form.standard)
    source, q = uploads[form.sheet.file.id], as_file(form.ticks, uploads)
    inputs = {q.name: q.data}
    name = f"./{source.name}" if source.name.startswith("-") else source.name
    command = ["cdtorch", "diagnose", name, "--q", q.name]
    layout = None
    if form.sheet != Sheet(file=form.sheet.file):
        layout = read(form.sheet, uploads).layout
        inputs[_LAYOUT_FILE] = layout.to_json().encode()
        command += ["--layout", _LAYOUT_FILE]
    if form.standard != STANDARD:
        command += ["--standard", f"{form.standard:g}"]
    with (
        recording() as warned,
        tempfile.TemporaryDirectory(prefix="cdtorch-") as folder,
        naming_failures(f"to {tempfile.gettempdir()}"),
    ):
        responses, matrix = read_aligned(source, q, layout=layout)
        with threads_for(responses.n_answers):
            diagnosis = fit_and_diagnose(responses, matrix)
            write_diagnosis(diagnosis, Path(folder), warned, source.name, standard=form.standard)
        paths = [Path(folder, name) for name in RESULT_FILES]
        results = {path.name: path.read_bytes() for path in paths if path.exists()}
    doubts = doubted_keys(diagnosis.options())
    if doubts and not is_keyed(layout or read(form.sheet, uploads).layout):
        doubts = []  # the file has its own marks, which no key can change
    facts = {
        "command": command_line([*command, "--out", _OUT]),
        "inputs": list(inputs),
        "results": list(results),
        "keys": [doubt._asdict() for doubt in doubts],
    }
    return Outcome(facts, inputs | results)


def zipped(outcome: Outcome) -> bytes:
    """The command's inputs, beside the folder that it writes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in outcome.files.items():
            archive.writestr(name if name in outcome.facts["inputs"] else f"{_OUT}/{name}", data)
    return packed.getvalue()
