"""Finished steps as JSON files, so that a run resumes and no search or fit is made twice."""

import hashlib
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from cdtorch import Model, QMatrix, Responses
from cdtorch.io import atomic_file

T = TypeVar("T")


def source_hash(files: Iterable[Path]) -> str:
    """A hash of the files' contents."""
    return _hash(b"".join(file.read_bytes() for file in sorted(files)))


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _describe(value: object) -> object:
    """What identifies an argument that JSON cannot hold."""
    if isinstance(value, Model):
        return [value.name, value.seed, value.options]
    if isinstance(value, QMatrix):
        return [value.items.tolist(), value.skills.tolist(), _hash(value.matrix.numpy().tobytes())]
    if isinstance(value, Responses):
        keys = value.student_keys, value.item_keys, value.fingerprints()
        return [_hash(key.numpy().tobytes()) for key in keys]
    raise TypeError(f"A cached step cannot take a {type(value).__name__}.")


class Cache:
    """Steps are keyed by their arguments' contents, so other data or settings never match.

    Attributes:
        seconds: The CPU time that each step used in this run took when it was computed.
        stale: Those of them that were computed by code other than `source`.
    """

    def __init__(self, folder: Path, source: str) -> None:
        self.folder, self.source = folder, source
        self.seconds: dict[str, float] = {}
        self.stale: set[str] = set()

    def __call__(self, step: Callable[..., T], *arguments: Any, **settings: Any) -> T:
        """`step(*arguments, **settings)`, computed at most once. It must return JSON values."""
        key = json.dumps([arguments, settings], default=_describe, sort_keys=True)
        file = self.folder / f"{step.__name__}-{_hash(key.encode())}.json"
        if not file.exists():
            start = time.process_time()
            value = step(*arguments, **settings)
            entry = {"value": value, "source": self.source, "seconds": time.process_time() - start}
            with atomic_file(file) as temporary:
                temporary.write_text(json.dumps(entry))
        saved = json.loads(file.read_text())
        self.seconds[file.name] = saved["seconds"]
        if saved["source"] != self.source:
            self.stale.add(file.name)
        return saved["value"]

    def forget(self) -> None:
        """Drop every saved step. Doing it first lets a fresh run resume like any other."""
        for file in self.folder.glob("*.json"):
            file.unlink()
