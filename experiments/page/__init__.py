"""`docs/results.md`, its pictures and the README's figures, from the tables alone."""

from pathlib import Path

import jinja2

from cdtorch.io import atomic_file
from experiments.page import (
    claims,
    classes,
    figures,
    headline,
    logs,
    many_skills,
    questions,
    scores,
    several,
    tables,
)
from experiments.page.results import RESULTS, Results

DOCS = Path(__file__).resolve().parents[2] / "docs"
README = DOCS.parent / "README.md"


def render(results: Results) -> str:
    """The page, as Markdown."""
    source = Path(__file__).with_name("results.md.j2").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    return template.render(
        results=results,
        tables=tables,
        many_skills=many_skills,
        claims=claims,
        classes=classes,
        questions=questions,
        scores=scores,
        several=several,
        logs=logs,
    )


def readme(results: Results) -> str:
    """The README, with the figures of these results and of the page on performance."""
    text, performance = (path.read_text("utf-8") for path in (README, DOCS / "performance.md"))
    return headline.updated(text, results, performance)


def write(folder: Path = RESULTS, docs: Path = DOCS) -> Path:
    """Write the page and its pictures into `docs`, from the tables in `folder`."""
    results = Results(folder)
    text = render(results)
    for name, figure in figures.draw(results).items():
        with atomic_file(docs / "images" / f"results-{name}.png") as temporary:
            figure.savefig(temporary, dpi=130)
    with atomic_file(docs / "results.md") as temporary:
        temporary.write_text(text, encoding="utf-8")
    # A trial run writes elsewhere, and must leave the README alone.
    if docs == DOCS:
        with atomic_file(README) as temporary:
            temporary.write_text(readme(results), encoding="utf-8")
    return docs / "results.md"
