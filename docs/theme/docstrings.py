"""Tells mkdocstrings of two habits of our source."""

import re
from typing import Any

import griffe

_EXAMPLE = re.compile(r"^>>> .*", re.MULTILINE | re.DOTALL)


class Habits(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """A docstring ends in its example, with no heading."""
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """A class may take a method from another file, as in `predict = prediction.predict`."""
        for name, member in list(cls.members.items()):
            value = None if member.is_alias else getattr(member, "value", None)
            bound = isinstance(value, griffe.ExprAttribute) and value.last.name == name
            if not bound or "class-attribute" not in member.labels:
                continue
            function = cls.modules_collection.get_member(value.canonical_path)
            method = griffe.Function(
                name,
                lineno=member.lineno,
                parameters=griffe.Parameters(*function.parameters),
                returns=function.returns,
                docstring=function.docstring,
            )
            cls.set_member(name, method)
