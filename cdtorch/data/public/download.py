"""Getting a set's published files, verified: from `$CDTORCH_DATA`, the cache, or the network."""

import os
from pathlib import Path

import pooch
import requests

from cdtorch.data.public.catalogue import SOURCES, Entry
from cdtorch.errors import InputError, warn
from cdtorch.progress import track

TIMEOUT_SECONDS = 30


def fetch(entry: Entry) -> dict[str, Path]:
    """The set's files by name, each matching its checksum."""
    cache = _folder("CDTORCH_CACHE") or Path(pooch.os_cache("cdtorch"))
    wanted = [path for path in SOURCES if path.startswith(f"{entry.folder}/")]
    found = {path: _supplied(path) or cache / path for path in wanted}
    missing = [path for path in wanted if not _intact(found[path], path)]
    if missing:
        warn(f"Downloading {entry.notice}")
        for done, path in enumerate(track(missing, f"Downloading {entry.name}")):
            if fault := _download(path, cache / path):
                places = (f"\n  {SOURCES[p].url}\n    as {cache / p}" for p in missing[done:])
                raise InputError(
                    f"Cannot download {path}: {fault}. Try again, or fetch these another way and "
                    f"save them:{''.join(places)}\nOr put them in a folder named {entry.folder}, "
                    "and set CDTORCH_DATA to the folder that holds it."
                )
    return {Path(path).name: file for path, file in found.items()}


def _folder(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(value).expanduser() if value else None


def _intact(file: Path, path: str) -> bool:
    try:
        return os.path.isfile(file) and pooch.file_hash(str(file)) == SOURCES[path].sha256
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check its permissions.") from error


def _supplied(path: str) -> Path | None:
    """The user's own copy. It is never written to, so a wrong one is refused, not replaced."""
    folder = _folder("CDTORCH_DATA")
    if folder is None or not os.path.isfile(folder / path):
        return None
    if not _intact(folder / path, path):
        raise InputError(
            f"{folder / path} is not the published file: its checksum differs. Replace it with "
            f"{SOURCES[path].url}, or remove it to have it downloaded."
        )
    return folder / path


def _download(path: str, file: Path) -> str | None:
    """Why the download failed, or None. A failure leaves no file behind."""
    url, sha256 = SOURCES[path]
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS, chunk_size=2**16)
    try:
        pooch.retrieve(url, sha256, file.name, file.parent, downloader=downloader)
    except requests.HTTPError as error:
        return f"the server refused ({error})"
    except requests.exceptions.ChunkedEncodingError:
        return "the transfer was cut short"
    except requests.RequestException:
        return "the server cannot be reached"
    except ValueError:
        return "what arrived has the wrong checksum, and was discarded"
    except OSError as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror or 'permission denied'}. Set CDTORCH_CACHE to "
            "a folder that can be written and has room."
        ) from error
    return None
