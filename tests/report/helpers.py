import copy
import re
from dataclasses import replace

from cdtorch.report import write_report

MARKUP = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(2)>",
    "<!-- {{ 7*7 }} &amp; \"q\" 'q'",
    r"$\frac{1}{$ 分数",
]


def written(diagnosis, folder, **options):
    write_report(diagnosis, folder / "report.html", **options)
    return folder / "report.html"


def words(path):
    """The page's fixed text, without its scripts and tags."""
    body = path.read_text(encoding="utf-8").split("<body>")[1].split("<script")[0]
    return " ".join(re.sub(r"<[^>]*>", "", body).split())


def with_record(diagnosis, **facts):
    model = copy.copy(diagnosis.model)
    model.record = replace(model.record, **facts)
    return model.diagnose(diagnosis.responses)


def rows(page, selector):
    """The text of each body cell of the tables under `selector`."""
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.eval_on_selector_all(f"{selector} tbody tr", cells)


def all_rows(page, selector):
    """`rows`, through every page of the table."""
    found = rows(page, selector)
    while (button := page.locator(f"{selector} .next[aria-disabled=false]")).count():
        button.dispatch_event("click")
        found += rows(page, selector)
    return found
