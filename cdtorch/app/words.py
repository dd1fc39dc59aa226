"""The library's messages, for someone who has a page and no command line."""

import re

from cdtorch.wording import QUOTED

_QUOTED = re.compile(f"({QUOTED})")
_HOLE = "\0"
_ADVICE = re.compile(r"[:,] (?:so |and |or )?(?:give|add) --.*|[:,] with --.*", re.IGNORECASE)
_TERMS = {
    "--maxima overrules": "your full marks overrule",
    "an item": "a question",
    "An item": "A question",
    "item": "question",
    "Item": "Question",
    "the Q-matrix": "the grid",
    "the matrix": "the grid",
}
_TERM = re.compile(rf"(?<![\w-])({'|'.join(_TERMS)})(?=s?\b(?!\.\w))")


def plain(message: str, source: str = "") -> str:
    """A message without its advice on flags, and without the `source` that it starts with.

    >>> plain("a.csv: the item 'item 2' is odd. If so, give --key.", "a.csv")
    "The question 'item 2' is odd."
    """
    text = message.removeprefix(f"{source}: ").removeprefix(f"{source}, ")
    parts = _QUOTED.split(text.replace(_HOLE, ""))
    quoted = iter(parts[1::2])
    first, *rest = re.split(r"(?<=[.?]) (?=[A-Z])", _HOLE.join(parts[::2]))
    sentences = []
    for at, sentence in enumerate([first, *rest]):
        own = [next(quoted) for _ in range(sentence.count(_HOLE))]
        sentence = _TERM.sub(lambda found: _TERMS[found[1]], sentence)
        if at == 0:
            sentence = _ADVICE.sub(".", sentence).replace(" --", " ").removeprefix("--")
        elif "--" in sentence or sentence.startswith("Otherwise"):
            continue
        start, *pieces = sentence.split(_HOLE)
        sentences.append(start + "".join(map(str.__add__, own, pieces)))
    said = " ".join(sentences)
    return said if text == message else said[:1].upper() + said[1:]
