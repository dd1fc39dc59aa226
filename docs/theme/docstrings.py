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

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        """An override may leave its description to the method that it overrides."""
        if isinstance(func.parent, griffe.Class) and func.name != "__init__":
            for base in func.parent.mro():
                if not func.docstring and func.name in base.members:
                    func.docstring = base.members[func.name].docstring
