"""MkDocs hooks. The pages link as files in the repository do, and these make the site agree."""

import logging
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
# Pages that live outside docs/, and their places in the site.
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "data/README.md": "example-class.md",
}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_FETCHED = re.compile(r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="(?:https?:)?//[^"]*')


def _source(uri: str) -> str:
    return next((path for path, place in OUTSIDE.items() if place == uri), f"docs/{uri}")


def _target(uri: str, link: str) -> str:
    """Where in the repository a page's link leads."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(_source(uri)), link))


def _place(path: str) -> str:
    """A file's place in the site. Code is served as text, so that a browser shows it."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return OUTSIDE.get(path, f"files/{path}.txt")


def on_files(files: Files, config: Any) -> Files:
    def add(path: str) -> None:
        if _place(path) not in files.src_uris and (ROOT / path).is_file():
            files.append(File.generated(config, _place(path), abs_src_path=str(ROOT / path)))

    for path in OUTSIDE:
        add(path)
    for page in files.documentation_pages():
        for link in _LINK.findall(page.content_string):
            add(_target(page.src_uri, link))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    uri = page.file.src_uri

    def moved(link: re.Match[str]) -> str:
        return posixpath.relpath(_place(_target(uri, link[0])), posixpath.dirname(uri) or ".")

    return _LINK.sub(moved, markdown)


def on_post_page(html: str, page: Page, **_: Any) -> None:
    for tag in _FETCHED.findall(html):
        logging.getLogger("mkdocs").warning(f"{page.file.src_uri} needs a network for {tag}")
