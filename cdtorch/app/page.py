"""The app's one page, with its styles and scripts inside, so that it fetches nothing."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from cdtorch.app.guard import MAX_BYTES, MAX_MEGABYTES
from cdtorch.standard import STANDARD

_STYLES = ("frame.css", "steps.css")
_SCRIPTS = ("common", "file", "cures", "reading", "ticks", "skills", "tests", "report", "steps")


def page() -> tuple[str, str]:
    """The HTML, and the content security policy that lets only its own code run."""
    style = "\n".join(map(_asset, _STYLES))
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        _asset("page.html")
    )
    html = template.render(
        style=Markup(style),
        script=Markup(script),
        max_bytes=MAX_BYTES,
        megabytes=MAX_MEGABYTES,
        standard=STANDARD,
    )
    policy = (
        f"default-src 'none'; script-src {_hashed(script)}; style-src {_hashed(style)}; "
        "img-src data:; connect-src 'self'; frame-src 'self'; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    )
    return html, policy


def _asset(name: str) -> str:
    return (files("cdtorch.app") / "assets" / name).read_text(encoding="utf-8")


def _hashed(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
