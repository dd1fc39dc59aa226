"""How results show in a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd

_ROWS = 30


def display(title: str, *parts: str | Iterable[str] | pd.DataFrame) -> str:
    """HTML of a title, and then of sentences, lists and tables. Users' text stays text."""
    html = [f"<p><b>{escape(title)}</b></p>"]
    for part in parts:
        if isinstance(part, str):
            html.append(f"<p>{escape(part)}</p>")
        elif isinstance(part, pd.DataFrame):
            shown = part.dropna(axis=1, how="all").round(4)
            html.append(shown.to_html(max_rows=_ROWS, na_rep="") if len(part) else "")
        elif entries := "".join(f"<li>{escape(text)}</li>" for text in part):
            html.append(f"<ul>{entries}</ul>")
    return "".join(html)
