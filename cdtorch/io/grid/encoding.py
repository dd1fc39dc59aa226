"""Bytes in any common encoding to UTF-8."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary.labels import CLASSROOM, RIGHT, WRONG

_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
_LATIN = ["cp1252", "cp1250", "mac_roman", "cp850"]
_OTHERS = ["cp1254", "gb18030", "cp932", "cp1251", "koi8_r", "cp1253", "cp1255", "cp1256"]
_OTHERS += ["cp874", "big5", "euc_jp", "cp949", "cp1252", "cp1250"]
_SHOWN = {f"cp{page}": f"Windows-{page}" for page in range(1250, 1257)}
_SHOWN |= {"mac_roman": "Mac Roman", "cp850": "DOS 850", "cp932": "Shift-JIS", "gb18030": "GBK"}
_WIDER = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949"}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_SAMPLE_BYTES = 1 << 20
_HINTED_BYTES = 1 << 16
_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*+")
_PUNCTUATION = re.compile(r"^[‘“«¿¡]|[”»…°²³]$|[’–—\xa0×÷€£§·]|^[½¼¾±]$")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Text has at most so many control characters in its first bytes.
_MOST_CONTROLS, _FIRST_BYTES = 8, 4096
# The least shares of common characters in Japanese and in Chinese, and of runs in whole pairs.
_COMMON_JAPANESE, _COMMON_CHINESE, _PAIRED = 0.7, 0.8, 0.95


@dataclass(frozen=True)
class Decoding:
    """What is known of a text's encoding beforehand.

    Attributes:
        name: The encoding of text that is not Unicode.
        firm: Whether `name` holds even for bytes that could be UTF-8.
        hints: Names that the text is likely to contain, from another file.
    """

    name: str | None = None
    firm: bool = False
    hints: Sequence[str] = ()


class Decoded(NamedTuple):
    """Text as UTF-8 with no byte-order mark. `legacy` is its encoding, if that was not Unicode."""

    data: bytes
    shown: str
    legacy: str | None = None
    guesses: tuple[str, ...] = ()


def to_utf8(data: bytes, source: str, known: Decoding) -> Decoded:
    """Decode by the text's own mark, or else the name given, or else a guess."""
    marked = data.startswith(codecs.BOM_UTF8)
    if name := _unicode_encoding(data):
        data, marked = _transcode(data, name, source), True
    elif known.name and known.firm and not marked:
        return _named(data, known.name, source)
    data = _check_text(data, source)
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        if known.name and not marked:
            return _named(data, known.name, source)
        return _guessed(data, error.start, source, known.hints)
    return Decoded(data, name.upper() or "UTF-8")


def _named(data: bytes, name: str, source: str) -> Decoded:
    # Windows writes more characters under these names than their standards have.
    codec = _WIDER.get(_codec(name), name)
    return Decoded(_check_text(_transcode(data, codec, source), source), name, name)


def _codec(name: str) -> str:
    try:
        if (found := codecs.lookup(name).name) not in _NOT_FOR_FILES:
            "a".encode(found)
            return found
    except (LookupError, ValueError):
        pass
    cure = "Give --encoding one such as utf-8, cp1252, gbk or shift_jis."
    raise Refusal(f"There is no encoding called {name!r}. {cure}", encoding=None)


def _transcode(data: bytes, name: str, source: str) -> bytes:
    try:
        return data.decode(name).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"{source}, line {line:,} is damaged, or is not {name.upper()} text."
        cure = "Save it again as CSV UTF-8, or give --encoding its true encoding."
        raise Refusal(f"{cause} {cure}", encoding=None) from None


def _check_text(data: bytes, source: str) -> bytes:
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if len(_CONTROL.findall(data, 0, _FIRST_BYTES)) > _MOST_CONTROLS:
        raise Refusal(f"{source} is neither text nor a workbook. Save it as CSV or xlsx.")
    if (zero := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise Refusal(f"{source}, line {line:,} has a zero byte: it is damaged. Save it again.")
    return data


def _guessed(data: bytes, fault: int, source: str, hints: Sequence[str]) -> Decoded:
    start = max(0, fault - _SAMPLE_BYTES // 2)
    sample = data[start : start + _SAMPLE_BYTES]
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(sample)))[:500]
    guess = _by_hints(sample, hints, _legacy_encoding(words, sample))
    # A short word in a double-byte encoding can be UTF-8 by chance, but then none is Latin.
    valid = [word for word in words if word.decode(errors="ignore").encode() == word]
    if 2 * len(valid) >= len(words) and not _hits(sample, _known_words(), guess):
        line = data.count(b"\n", 0, fault) + 1
        raise Refusal(
            f"{source} is UTF-8, but line {line:,} is in another encoding or damaged. Retype the "
            "accents on that line, and save it as CSV UTF-8. If it is not UTF-8, give --encoding.",
            encoding=None,
        )
    name = _SHOWN.get(guess, guess)
    example = b"".join(words[:1]).decode(guess, errors="replace")[:40]
    note = f"read as {name}, since it is not UTF-8. If {example!r} looks wrong, give --encoding."
    text = data.decode(guess, errors="replace")
    # A guess that loses characters is none to hand back as the encoding.
    return Decoded(text.encode(), name, None if "\ufffd" in text else guess, (note,))


def _known_words() -> list[str]:
    return [word for word in (*RIGHT, *WRONG, *CLASSROOM) if not word.isascii() and word.isalpha()]


def _hits(sample: bytes, names: Sequence[str], encoding: str) -> int:
    """How many of the names stand in the text as whole words, if this is its encoding."""
    text = sample[:_HINTED_BYTES].decode(encoding, errors="replace").casefold()
    found = (name for name in map(str.casefold, names) if name in text)
    return sum(
        bool(re.search(rf"(?<![^\W\d]){re.escape(name)}(?![^\W\d])", text)) for name in found
    )


def _by_hints(sample: bytes, hints: Sequence[str], guess: str) -> str:
    """The encoding under which most of the other file's names appear, and then of our own words."""
    names, words = [hint for hint in hints if not hint.isascii()][:200], _known_words()

    def fit(encoding: str) -> tuple[int, int]:
        damaged = "\ufffd" in sample[:_HINTED_BYTES].decode(encoding, errors="replace")[1:-1]
        return _hits(sample, names, encoding), 0 if damaged else _hits(sample, words, encoding)

    return max(dict.fromkeys([guess, *_LATIN, *_OTHERS]), key=fit)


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
    if _is_turkish(words):
        return "cp1254"
    for name in _LATIN:
        if all(_plausible(word.decode(name, errors="replace")) for word in words):
            return name
    # Double-byte encodings use ASCII signs as second bytes, so `words` may split a character.
    runs = [run for run in re.findall(rb"[\x40-\xff]+", text) if not run.isascii()][:500]
    if _is_japanese(runs):
        return "cp932"
    if _is_chinese(words):
        return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(runs), cp_isolation=_OTHERS).best()
    return best.encoding if best else "cp1252"


def _is_turkish(words: list[bytes]) -> bool:
    """Whether every accent is Turkish, and some are those that Western Europe lacks."""
    text = b" ".join(words).decode("cp1254", errors="replace")
    accents = {letter for letter in text if letter.isalpha() and not letter.isascii()}
    # A dotless i at the end of a lone word may be the ý of a Czech name.
    own = re.search(r"[ğşĞŞİ]|ı\w", text) or (text.count("ı") > 1 and len(accents) > 1)
    is_latin = re.search("[a-z]", text, re.A | re.I)
    return bool(own and is_latin) and accents <= set("çğıöşüâîûÇĞİÖŞÜ")


def _is_japanese(runs: list[bytes]) -> bool:
    """Whether these are Shift-JIS's kana and common kanji, whose rows GBK and Korean lack."""
    text = b" ".join(runs).decode("cp932", errors="replace")
    codes = [letter.encode("cp932", errors="replace") for letter in text if not letter.isascii()]
    common = sum(len(code) == 2 and code[0] <= 0x98 for code in codes)
    return "\ufffd" not in text and common >= _COMMON_JAPANESE * len(codes) > 0


def _is_chinese(words: list[bytes]) -> bool:
    """Whether these are GB2312's common characters, which reach past the rows of Korean."""
    runs = re.findall(rb"[\x80-\xff]+", b" ".join(words))
    rows = [byte for run in runs for byte in run[::2]]
    common = sum(0xB0 <= row <= 0xD7 for row in rows)
    paired = sum(len(run) % 2 == 0 for run in runs) >= _PAIRED * len(runs)
    past_korean = any(0xC9 <= row <= 0xD7 for row in rows)
    return paired and past_korean and common >= _COMMON_CHINESE * len(rows)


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
