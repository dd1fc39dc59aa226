import shutil

import pytest

from cdtorch.data import simulate
from cdtorch.models import make_model
from cdtorch.report import write_report


@pytest.fixture(scope="session")
def simulated():
    """So many answers are missing that some skills are undetermined and some are never met."""
    return simulate(120, 12, 4, missing=0.45, slip=0.1, guess=0.15, seed=1)


@pytest.fixture(scope="session")
def diagnosis(simulated):
    model = make_model("dina").fit(simulated.responses, simulated.q).assess(simulated.responses)
    return model.diagnose(simulated.responses)


@pytest.fixture(scope="session")
def report(diagnosis, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(diagnosis, path)
    return path


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    with api.sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a file. The test fails on any console message, dialog or request for anything else."""
    pages, trouble = [], []

    def visit(path, width=1200, unfold=True):
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        pages.append(page)
        own = (path.as_uri(), "data:")
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
        # The print dialog has nobody to close it.
        page.add_init_script("window.prints = 0; window.print = () => { window.prints += 1; };")
        page.goto(path.as_uri())
        if unfold:
            folds = "details:not(#technical)"
            page.eval_on_selector_all(folds, "all => all.forEach(one => { one.open = true; })")
        return page

    yield visit
    for page in pages:
        page.close()
    assert trouble == []
