"""A scanner's lines of fixed width, in which a space is an item left blank."""

import re

from cdtorch.io.grid.spaces import MOST_ALIGNED_CHARACTERS, straight_fields

_OPTIONS = re.compile(r"[A-Ha-hMmNOXx0-9*?._ -]*")
_DIGITS = re.compile(r"[0-59*?xX -]*")
_SHORTEST = 4  # characters in a string of answers
_LONGEST_LINE = 5000
_MOST_TITLES = 3
_MOST_VARIED = 3  # fields, with a string of digits: more are a table of numbers
_MOST_FIELDS = 8


def split_fixed(data: bytes, sample: list[str]) -> list[list[str]] | None:
    """Each line's fields, with a dot for each blank answer. None for any other text."""
    head = data[:4096]
    # A name may have a comma, but no more than one.
    if b"\t" in head or max(head.count(b","), head.count(b";")) > head.count(b"\n") + 1:
        return None
    for skip in range(_MOST_TITLES + 1):
        if _fields(sample[skip:]) is None:
            continue
        lines = data.decode().split("\n")
        if len(lines) * max(map(len, lines)) > MOST_ALIGNED_CHARACTERS:
            return None
        if found := _fields(lines[skip:]):
            return [[line] for line in lines[:skip]] + [_cut(x, *found) for x in lines[skip:]]
    return None


def _cut(line: str, fields: list[tuple[int, int]], answers: list[int]) -> list[str]:
    # With no ids, a line of spaces is the record of a student who answered nothing.
    if not line.strip() and (len(line) < fields[-1][1] or len(fields) > len(answers)):
        return []
    cells = [line[start:end].ljust(end - start) for start, end in fields]
    return [cell.replace(" ", ".") if at in answers else cell for at, cell in enumerate(cells)]


def _fields(lines: list[str]) -> tuple[list[tuple[int, int]], list[int]] | None:
    """The fields, and which of them are strings of answers, if spaces alone would mislead."""
    lines = [line for line in lines if line.strip()]
    if not (len(lines) > 1 and max(map(len, lines)) <= _LONGEST_LINE):
        return None
    fields = straight_fields(lines)
    if len(fields) > _MOST_FIELDS + sum(end - start >= _SHORTEST for start, end in fields):
        return None
    parted = _part_id(lines, fields)
    answers = _answers(lines, parted)
    misleads = parted != fields or not _is_plain(lines, [parted[at] for at in answers])
    return (parted, answers) if answers and misleads else None


def _answers(lines: list[str], fields: list[tuple[int, int]]) -> list[int]:
    lettered = [at for at, field in enumerate(fields) if _is_lettered(lines, *field)]
    varied = [at for at, (a, b) in enumerate(fields) if len({line[a:b] for line in lines}) > 1]
    return lettered or [
        at for at in varied[1:_MOST_VARIED] if at == varied[-1] and _is_gapped(lines, *fields[at])
    ]


def _is_plain(lines: list[str], answers: list[tuple[int, int]]) -> bool:
    """Whether splitting on spaces gives the same cells."""
    gapped = any(" " in line.ljust(end)[start:end] for start, end in answers for line in lines)
    return not gapped and len({len(line.split()) for line in lines}) == 1


def _part_id(lines: list[str], fields: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Part an id of digits from the letters that follow it with no space between."""
    start, end = fields[-1]
    digits = max(len(re.findall(r"^[ \d]*\d|$", line[start:end])[0]) for line in lines)
    middle = start + digits
    numbered = all(line[start:middle].strip().isdecimal() for line in lines)
    if numbered and _is_lettered(lines, middle, end):
        return [*fields[:-1], (start, middle), (middle, end)]
    return fields


def _is_lettered(lines: list[str], start: int, end: int) -> bool:
    """Whether a field is mostly options, all in one case, as names are not."""
    text = "".join(line[start:end] for line in lines)
    if end - start < _SHORTEST or not _OPTIONS.fullmatch(text):
        return False
    options = max(len(re.findall("[a-e]", text)), len(re.findall("[A-E]", text)))
    return options >= 0.7 * len(re.sub(r"[ ._*?-]", "", text)) > 0


def _is_gapped(lines: list[str], start: int, end: int) -> bool:
    """Whether a field is digits with blanks. A line that stops short may have lost a zero."""
    cells = [line[start:end] for line in lines]
    if end - start < _SHORTEST or not all(map(_DIGITS.fullmatch, cells)):
        return False
    padded = all(len(cell) == end - start or not cell.strip() for cell in cells)
    return padded or any(" " in cell.strip() for cell in cells)
