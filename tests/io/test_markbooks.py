"""A teacher's own sheet: rows of facts around the class, and signs of a wrong reading."""

import random

import pytest

from cdtorch.io import Layout, ReadOptions, Refusal, read_answers
from tests.io import markbooks
from tests.io.helpers import needs, shares

BOOKS = 300


def is_exact(book, table):
    if table.items.tolist() != book.items or len(table.students) != len(book.shares):
        return False
    pairs = zip(shares(table).tolist(), book.shares, strict=True)
    topics = book.topics and ", ".join(map("{}={}".format, book.items, book.topics))
    same_q = (table.q and needs(table.q)) == topics
    return same_q and all(found == pytest.approx(own) for found, own in pairs)


def followed(book, refusal, options):
    """The options after each cure, as given by someone who knows what the sheet holds."""
    for name, value in refusal.cures.items():
        if name == "row":
            numbers = {int(cure.split("=")[0]) for cure in value} if value else book.roles
            value = options.get("row", {}) | {n: book.roles.get(n, "answers") for n in numbers}
        elif value is None:
            known = {"maxima": book.maxima, "key": book.key, "items": book.items}
            value = (known | {"id_column": "none"}).get(name)
        for one in value if name != "row" and name != "items" and type(value) is list else [value]:
            if one and options.get(name) != one:
                yield options | {name: one}


def outcomes(book, path, options, depth=3):
    """Where each chain of cures ends: exact, flagged or wrong."""
    try:
        table = read_answers(path, ReadOptions(**options))
    except Refusal as refusal:
        chains = followed(book, refusal, options) if depth else ()
        return {end for more in chains for end in outcomes(book, path, more, depth - 1)}
    flagged = any("--row" in note or "--ignore" in note for note in table.notes)
    return {"exact" if is_exact(book, table) else "flagged" if flagged else "wrong"}


def test_nine_mark_books_in_ten_read_at_once_and_no_cure_misleads(tmp_path):
    at_once = 0
    for seed in range(BOOKS):
        book = markbooks.draw(rng := random.Random(seed))
        path = markbooks.store(book, rng, tmp_path)
        try:
            table = read_answers(path)
        except Refusal:
            ends = outcomes(book, path, {})
            assert "exact" in ends and "wrong" not in ends, seed
            continue
        assert is_exact(book, table), seed
        layout = Layout.from_json(table.layout.to_json())
        assert is_exact(book, read_answers(path, ReadOptions(layout=layout))), seed
        at_once += 1
    assert at_once >= 0.9 * BOOKS
