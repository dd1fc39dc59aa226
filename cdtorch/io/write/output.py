"""Results appear whole or not at all, and never in place of an input."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cdtorch.errors import InputError

PathLike = str | os.PathLike[str]


def expanded(path: PathLike) -> Path:
    """The path with `~` as the home folder. A name that only starts with a tilde stays."""
    return Path(os.path.expanduser(path))


def check_output_file(path: PathLike, inputs: Iterable[Any] = ()) -> None:
    """Refuse a file that cannot be written, or that is one of `inputs`."""
    path, inputs = expanded(path), list(inputs)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give --out the name of a file.")
    if source := _input_at(path, inputs):
        raise InputError(f"Writing {path} would overwrite the input {source}. Give another --out.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not an ordinary file. Give --out the name of a file.")
    _check_outside(path, inputs)
    _check_writable(_real(path).parent, path)


def check_output(out: PathLike, owned: Iterable[str], inputs: Iterable[Any] = ()) -> None:
    """Refuse a folder that cannot be written, or where a file in `owned` is one of `inputs`."""
    out, inputs = expanded(out), list(inputs)
    if os.path.lexists(out) and not os.path.isdir(out):
        raise InputError(f"{out} is a file. Give --out the name of a folder.")
    for name in owned:
        if source := _input_at(out / name, inputs):
            cause = f"Writing the result to {out} would replace or remove the input {source}."
            cure = "Give another --out, or copy that file elsewhere and read the copy."
            raise InputError(f"{cause} {cure}")
        # A Parquet table may be a folder of parts.
        if os.path.isdir(out / name) and not name.endswith(".parquet"):
            raise InputError(f"{out / name} is a folder. Move it, or give another --out.")
    _check_outside(out, inputs)
    _check_writable(_real(out), out)


@contextmanager
def atomic_file(path: PathLike, inputs: Iterable[Any] = ()) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block succeeds."""
    check_output_file(path, inputs)
    target = _real(path)
    with _scratch(target.parent, Path(path)) as scratch:
        yield scratch / target.name
        target.parent.mkdir(parents=True, exist_ok=True)
        _set_access(scratch / target.name, target)
        os.replace(scratch / target.name, target)


@contextmanager
def staged_directory(
    out: PathLike, owned: Iterable[str], inputs: Iterable[Any] = ()
) -> Iterator[Path]:
    """Yield a temporary folder, whose files move into `out` if the block succeeds.

    Files named in `owned` that the block did not write are removed from `out`, so that it never
    mixes two runs. Other files stay. After a failure, `out` is as it was.
    """
    owned, inputs = list(owned), list(inputs)
    check_output(out, owned, inputs)
    target = _real(out)
    with _scratch(target, Path(out)) as scratch:
        new, old = scratch / "new", scratch / "old"
        new.mkdir()
        old.mkdir()
        yield new
        written = sorted(path.name for path in new.iterdir())
        check_output(out, [*owned, *written], inputs)
        for name in written:
            _set_access(new / name, target / name)
        existed = target.exists()
        try:
            target.mkdir(parents=True, exist_ok=True)
            for name in {*owned, *written}:
                if os.path.lexists(target / name):
                    os.replace(target / name, old / name)
            for name in written:
                os.replace(new / name, target / name)
        except BaseException:
            # The folders say what has moved: a list could be one step behind an interrupt.
            for name in written:
                if not os.path.lexists(new / name):
                    os.replace(target / name, new / name)
            for path in old.iterdir():
                os.replace(path, target / path.name)
            if not existed:
                with suppress(OSError):
                    target.rmdir()
            raise


def _set_access(written: Path, target: Path) -> None:
    """Give a file the permissions of the `target` that it will replace, or else the usual ones."""
    if not written.is_file():
        if target.is_dir():
            _copy_access(target, written)
        return
    if target.is_file():
        _copy_access(target, written)
    else:
        # Some libraries write private files.
        probe = written.with_name(".permissions")
        probe.touch()
        shutil.copymode(probe, written)
        probe.unlink()


def _copy_access(target: Path, written: Path) -> None:
    # Windows has no groups, and elsewhere only a group's members may give it a file.
    with suppress(OSError, AttributeError):
        os.chown(written, -1, target.stat().st_gid)
    shutil.copymode(target, written)


class _NotWritten(InputError):
    """Its cause is the system's own error."""


@contextmanager
def naming_failures(shown: PathLike) -> Iterator[None]:
    """Report a failure to write in the block as one to write `shown`, a place that the user knows,
    and not a temporary one that is gone by the time they read of it."""
    try:
        yield
    except (OSError, _NotWritten) as failure:
        error = failure if isinstance(failure, OSError) else failure.__cause__
        raise _NotWritten(
            f"Cannot write {shown}: {getattr(error, 'strerror', None) or error}. Check that the "
            "disk has room and that no program has the file open, or give another --out."
        ) from error


@contextmanager
def _scratch(folder: Path, shown: Path) -> Iterator[Path]:
    """A hidden folder on the same disk as `folder`, so that a move out of it is atomic."""
    scratch = _existing(folder) / f".cdtorch-{secrets.token_hex(8)}"
    try:
        with naming_failures(shown):
            # On Windows, a file made in a private folder stays private when it is moved out.
            scratch.mkdir(0o777 if sys.platform == "win32" else 0o700)
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(expanded(path)))


def _existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if os.path.lexists(path))


def _check_writable(folder: Path, shown: Path) -> None:
    home = _existing(folder)
    if not home.is_dir():
        raise InputError(f"Cannot write {shown}: {home} is not a folder. Give another --out.")
    if not os.access(home, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {shown}: {home} is read-only. Give another --out.")


def _check_outside(out: Path, inputs: Iterable[Any]) -> None:
    """Every file in an input folder is part of its table, for us and for the user's own tools."""
    for source in inputs:
        if isinstance(source, str | os.PathLike) and _real(out).is_relative_to(_real(source)):
            raise InputError(f"{out} is within the input {source}. Give another --out.")


def _input_at(path: Path, inputs: Iterable[Any]) -> PathLike | None:
    """The input that `path` is or holds, under any name. Other inputs are passed over."""
    for source in inputs:
        with suppress(OSError):
            if isinstance(source, str | os.PathLike) and any(
                map(path.samefile, [expanded(source), *_real(source).parents])
            ):
                return source
    return None
