"""Tells mkdocstrings of the habits of our source."""

import re
from typing import Any

import griffe

_EXAMPLE = re.compile(r"^>>> .*", re.MULTILINE | re.DOTALL)
_RETURNS = re.compile(r"(?<=^Returns:\n).*", re.MULTILINE)


class Habits(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """A docstring ends in its example, with no heading. A colon in a result marks no type."""
        if obj.docstring:
            text = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
            obj.docstring.value = _RETURNS.sub(lambda line: line[0].replace(":", "&#58;"), text)

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        """An override may leave its description to the method that it overrides."""
        if isinstance(func.parent, griffe.Class) and func.name != "__init__":
            for base in func.parent.mro():
                if not func.docstring and func.name in base.members:
                    func.docstring = base.members[func.name].docstring
