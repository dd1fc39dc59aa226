"""Bytes in any common encoding to UTF-8."""

import codecs
import re

from cdtorch.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = {"cp1252": "Windows-1252", "cp1250": "Windows-1250", "mac_roman": "Mac Roman"}
_LATIN |= {"cp850": "DOS 850"}
_OTHERS = ["cp1251", "koi8_r", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "gb18030", "big5"]
_OTHERS += ["cp932", "euc_jp", "cp949", "cp1252", "cp1250"]
_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*+")
_PUNCTUATION = re.compile(r"^[‘“«¿¡]|[”»…°²³]$|[’–—\xa0×÷€£§·]|^[½¼¾±]$")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(data: bytes, source: str) -> tuple[bytes, str, tuple[str, ...]]:
    """The text as UTF-8 without a byte-order mark, its encoding's name, and notes on a guess."""
    notes: tuple[str, ...] = ()
    name = _unicode_encoding(data)
    if name:
        try:
            data = data.decode(name).encode()
        except UnicodeError:
            raise InputError(
                f"{source} starts as {name.upper()} text and is damaged further on. Save it again."
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if len(_CONTROL.findall(data, 0, 4096)) > 8:
        raise InputError(f"{source} is neither text nor a workbook. Save it as CSV or xlsx.")
    if (zero := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise InputError(f"{source}, line {line:,} has a zero byte: it is damaged. Save it again.")
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        start = max(0, error.start - (1 << 19))
        words = list(dict.fromkeys(_FOREIGN_WORD.findall(data, start, start + (1 << 20))))[:500]
        if 2 * sum(word.decode(errors="ignore").encode() == word for word in words) >= len(words):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source} is UTF-8, but line {line:,} is in another encoding or damaged. "
                "Retype the accents on that line, and save it as CSV UTF-8."
            ) from None
        guess = _legacy_encoding(words, data[start : start + (1 << 20)])
        data, name = data.decode(guess, errors="replace").encode(), _LATIN.get(guess, guess)
        notes = (
            f"{source} is not UTF-8, and was read as {name}. If "
            f"{words[0].decode(guess, errors='replace')[:40]!r} looks wrong, save it as CSV UTF-8.",
        )
        return data, name, notes
    return data, name.upper() or "UTF-8", notes


def _unicode_encoding(data: bytes) -> str:
    for start, name in _MARKS:
        if data.startswith(start):
            return name
    # Without a mark, UTF-16 shows in the zero byte of every digit and separator.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return ""


def _legacy_encoding(words: list[bytes], text: bytes) -> str:
    # Statistical detection needs prose. A class list has a few accents, which it misjudges.
    for name in _LATIN:
        if all(_plausible(word.decode(name, errors="replace")) for word in words):
            return name
    if _is_chinese(words):
        return "gb18030"
    from charset_normalizer import from_bytes

    # Double-byte encodings use ASCII signs as second bytes, so `words` may split a character.
    runs = [run for run in re.findall(rb"[\x40-\xff]+", text) if not run.isascii()]
    best = from_bytes(b" ".join(runs[:500]), cp_isolation=_OTHERS).best()
    return best.encoding if best else "cp1252"


def _is_chinese(words: list[bytes]) -> bool:
    """Whether these are GB2312's common characters, which reach past the rows of Korean."""
    runs = re.findall(rb"[\x80-\xff]+", b" ".join(words))
    rows = [byte for run in runs for byte in run[::2]]
    common = sum(0xB0 <= row <= 0xD7 for row in rows)
    paired = sum(len(run) % 2 == 0 for run in runs) >= 0.95 * len(runs)
    return paired and common >= 0.8 * len(rows) and any(0xC9 <= row <= 0xD7 for row in rows)


def _plausible(word: str) -> bool:
    """Whether this could be a word of a language that is written in Latin letters."""
    for part in _PUNCTUATION.sub(" ", word).split():
        accents = sum(not letter.isascii() for letter in part)
        odd_case = any(letter.isupper() and not letter.isascii() for letter in part[1:])
        if not part.isalpha() or (odd_case and not part.isupper()):
            return False
        if accents > max(1, 0.7 * len(part)):
            return False
    return True
