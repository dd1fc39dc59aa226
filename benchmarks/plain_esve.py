"""ESVE for one student in plain Python on sets: the yardstick for speed, and a check in tests."""

from collections.abc import Sequence


def plain_esve(answers: Sequence[int], rows: Sequence[frozenset[int]]) -> tuple[set[int], set[int]]:
    """The mastered and the lacking skills, from answers of 1, 0 or -1 and each item's skills."""
    right = {item for item, answer in enumerate(answers) if answer == 1}
    wrong = {item for item, answer in enumerate(answers) if answer == 0}
    while True:
        degree: dict[int, int] = {}
        for a in right:
            for b in wrong:
                if rows[a] >= rows[b]:
                    degree[a] = degree.get(a, 0) + 1
                    degree[b] = degree.get(b, 0) + 1
        if not degree:
            break
        top = max(degree.values())
        dropped = {item for item, count in degree.items() if count == top}
        right -= dropped
        wrong -= dropped
    mastered = {skill for item in right for skill in rows[item]}
    return mastered, {skill for item in wrong for skill in rows[item]} - mastered
