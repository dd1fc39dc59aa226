"""The app's addresses. Bad input is an ordinary answer, with a `problem` for the page to show."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response

from cdtorch.app import classes, forms, results, sheets, skills
from cdtorch.app.example import example
from cdtorch.app.page import page
from cdtorch.app.runs import Job, Outcome
from cdtorch.app.shelf import Shelf
from cdtorch.errors import InputError, quietly
from cdtorch.io import NamedBytes

_LONGEST_NAME = 120
_GONE = "The app has let go of that {} to make room for newer ones. Please {} it again."
router = APIRouter()


def _uploads(request: Request) -> sheets.Uploads:
    return request.state.uploads


def _runs(request: Request) -> Shelf[Job]:
    return request.state.runs


Uploads = Annotated[sheets.Uploads, Depends(_uploads)]
Runs = Annotated[Shelf[Job], Depends(_runs)]


def make_app() -> FastAPI:
    """The app, which is safe only behind a `Guard`."""
    app = FastAPI(lifespan=_shelves, openapi_url=None)
    app.include_router(router)
    app.exception_handler(InputError)(lambda _, error: JSONResponse(sheets.problem(error)))
    return app


@asynccontextmanager
async def _shelves(_: FastAPI) -> AsyncIterator[dict[str, Any]]:
    runs = Shelf(Job.size, _GONE.format("report", "make"))
    uploads = sheets.Uploads(lambda file: len(file.data), _GONE.format("file", "choose"))
    yield {"uploads": uploads, "runs": runs}
    for run in runs.values():
        run.cancel()
    for run in runs.values():
        run.wait()


@router.get("/")
def show_page() -> Response:
    html, policy = page()
    return HTMLResponse(html, headers={"Content-Security-Policy": policy})


@router.post("/uploads")
async def upload(name: str, request: Request, uploads: Uploads) -> forms.Upload:
    """Keep the request's body. Its name is only ever shown."""
    shown = "".join(filter(str.isprintable, re.split(r"[/\\]", name)[-1]))[-_LONGEST_NAME:]
    return _kept(NamedBytes(shown or "the file", await request.body()), uploads)


@router.post("/example")
def upload_example(uploads: Uploads) -> list[forms.Upload]:
    return [_kept(file, uploads) for file in example()]


def _kept(file: NamedBytes, uploads: sheets.Uploads) -> forms.Upload:
    return forms.Upload(id=uploads.add(file), name=file.name)


@router.post("/reading")
def read_sheet(form: forms.Sheet, uploads: Uploads) -> Any:
    return sheets.describe(form, uploads)


@router.post("/skills/load")
def load_skills(form: forms.SkillsFile, uploads: Uploads) -> Any:
    return skills.load(form, uploads)


@router.post("/skills/faults")
def check_skills(form: forms.Ticks) -> Any:
    return {"faults": skills.faults(form)}


@router.post("/skills/save")
def save_skills(form: forms.Ticks, uploads: Uploads) -> Response:
    return _attachment(skills.as_file(form, uploads).data)


@router.post("/skills/propose")
def propose_skills(form: forms.Proposal, uploads: Uploads, runs: Runs) -> Any:
    return {"id": runs.add(Job(lambda: Outcome(skills.propose(form, uploads))))}


@router.post("/class/open")
def open_class(form: forms.Upload, uploads: Uploads) -> Any:
    return {"tests": classes.tests_in(form, uploads)}


@router.post("/class/names")
def check_names(form: forms.Report, uploads: Uploads) -> Any:
    return {"pairs": classes.doubts(form, uploads)}


@router.post("/class/save")
def save_class(form: forms.Report, uploads: Uploads) -> Response:
    with quietly():
        return _attachment(classes.save(form, uploads).file.data)


@router.post("/runs")
def start_report(form: forms.Report, uploads: Uploads, runs: Runs) -> Any:
    return {"id": runs.add(Job(lambda: results.diagnose(form, uploads)))}


@router.get("/runs/{run}")
def follow_run(run: str, runs: Runs) -> Any:
    return runs[run].status()


@router.post("/runs/{run}/cancel")
def cancel_run(run: str, runs: Runs) -> Any:
    runs[run].cancel()
    return runs[run].status()


@router.get("/runs/{run}/report")
def show_report(run: str, runs: Runs) -> Response:
    return HTMLResponse(_file(runs[run], "report.html"))


@router.get("/runs/{run}/results.zip")
def download_all(run: str, runs: Runs) -> Response:
    if not runs[run].outcome.files:
        raise HTTPException(404, "This run has no files.")
    return _attachment(results.zipped(runs[run].outcome))


@router.get("/runs/{run}/files/{name}")
def download(run: str, name: str, runs: Runs) -> Response:
    return _attachment(_file(runs[run], name))


def _file(run: Job, name: str) -> bytes:
    if name not in run.outcome.files:
        raise HTTPException(404, "This run has no such file.")
    return run.outcome.files[name]


def _attachment(data: bytes) -> Response:
    headers = {"Content-Disposition": "attachment"}
    return Response(data, headers=headers, media_type="application/octet-stream")
