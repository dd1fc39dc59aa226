"""A simulated class as each known program would export it: one case for each file in
`cdtorch/io/detect/exports`.

A writer takes the students, the items' full marks, and each student's scores with None for not
answered. It returns the rows.
"""

TEXTS = ["What is 3 + 4?", "Add, and\nshow your work; in full", "Half of 9 is", "Say why."]
TEXTS += ["Name the largest prime below 20", 'What does "sum" mean?', "7 times 8", "1 / 2 + 1 / 2"]


def reply(score, full):
    return "" if score is None else "A" if score == full else "B"


def wide(heading, block, details, totals=lambda scores: {}):
    """A writer from the headings and cells of one item, and those before and after the items."""

    def write(students, maxima, scores):
        before, after = details(0, "", maxima, []), totals([])
        top = [*before, *(h for at, full in enumerate(maxima) for h in heading(at, full)), *after]
        return [top] + [
            [
                *details(row, student, maxima, own).values(),
                *(cell for at, score in enumerate(own) for cell in block(at, score, maxima[at])),
                *totals(own).values(),
            ]
            for row, (student, own) in enumerate(zip(students, scores, strict=True))
        ]

    return write


def long(cells):
    def write(students, maxima, scores):
        rows = [
            cells(student, at, own[at], full)
            for at, full in enumerate(maxima)
            for student, own in zip(students, scores, strict=True)
        ]
        rows = [row for row in rows if row]
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    return write


def total(scores):
    return sum(filter(None, scores))


def blackboard_cells(at, score, full):
    by_hand = at % 3 == 1 and score is not None
    return {
        "Question ID": f"Question ID {at + 1}",
        "Question": TEXTS[at],
        "Answer": reply(score, full) or "<Unanswered>",
        "Possible Points": full,
        "Auto Score": 0 if by_hand else score or 0,
        "Manual Score": score if by_hand else "",
    }


WRITERS = {
    "blackboard": wide(
        lambda at, full: [f"{name} {at + 1}" for name in blackboard_cells(at, 0, full)],
        lambda at, score, full: blackboard_cells(at, score, full).values(),
        lambda row, student, *_: {"Username": student, "Last Name": "Doe", "First Name": "Jo"},
    ),
    "blackboard by question": long(
        lambda student, *cell: {"Username": student, **blackboard_cells(*cell)}
    ),
    "canvas": wide(
        lambda at, full: [f"{5101 + at}: {TEXTS[at]}", f"{full:.1f}"],
        lambda at, score, full: [reply(score, full), score or 0],
        lambda row, student, *_: {"name": "Jo Doe", "id": student, "section": "7b", "attempt": 1},
        lambda scores: {"n correct": 1, "n incorrect": 0, "score": total(scores)},
    ),
    "canvas_new_quizzes": wide(
        lambda at, full: ["ItemID", "ItemType", TEXTS[at], "EarnedPoints", "Status"],
        lambda at, score, full: [7101 + at, "choice", reply(score, full), score or 0, "Graded"],
        lambda row, student, maxima, _: {
            "Name": "Jo",
            "ID": student,
            "PointsPossible": sum(maxima),
        },
        lambda scores: {"NoResponse": scores.count(None), "OverallScore": total(scores)},
    ),
    "datashop": long(
        lambda student, at, score, full: {
            "Anon Student Id": student,
            "Problem Name": f"P{at // 2}",
            "Problem View": 1,
            "Step Name": "ab"[at % 2],
            "First Attempt": "unknown"
            if score is None
            else "correct"
            if score
            else ["hint", "incorrect"][at % 2],
            "Hints": at % 2,
        }
    ),
    "evalbee": wide(
        lambda at, full: [f"Q {at + 1} {part}" for part in ("Options", "Key", "Marks")],
        lambda at, score, full: [reply(score, full), "A", 0 if score is None else score or -0.25],
        lambda row, student, _, own: {
            "Exam Set": "A",
            "Roll No": student,
            "Name": "Jo",
            "Total Marks": total(own),
            "Not attempted": row % 2,
        },
    ),
    "google_forms": wide(
        lambda at, full: [f"{TEXTS[at]} {part}" for part in ("", " [Score]", " [Feedback]")],
        lambda at, score, full: [reply(score, full), f"{score or 0:.2f} / {full}", ""],
        lambda row, student, maxima, own: {
            "Timestamp": "2026/03/02 9:10:00 AM",
            "Total score": f"{total(own):.2f} / {sum(maxima)}",
            "Write your full name": student,
            "Write your full name [Score]": "-- / 0",
        },
    ),
    "gradescope": wide(
        lambda at, full: [f"{at + 1}: Part ({full:.1f} pts)"],
        lambda at, score, full: ["" if score is None else score],
        lambda row, student, maxima, own: {
            "Name": "Jo",
            "SID": student,
            "Total Score": total(own),
            "Max Points": sum(maxima),
            "View Count": row % 2,
            "Submission Count": 1,
        },
    ),
    "kahoot": long(
        lambda student, at, score, full: {
            "Question Number": f"{at + 1} Quiz",
            "Question": TEXTS[at],
            "Correct Answers": "A",
            "Player": student,
            "Answer": reply(score, full),
            "Correct / Incorrect": "Correct" if score else "Incorrect",
            "Score (points)": 900 + at if score else 0,
        }
    ),
    "microsoft_forms": wide(
        lambda at, full: [f"{part}{TEXTS[at]}" for part in ("", "Points - ", "Feedback - ")],
        lambda at, score, full: [reply(score, full), score or 0, ""],
        lambda row, student, _, own: {
            "ID": row + 1,
            "Email": "anonymous",
            "Name": "",
            "Total points": total(own),
            "Your name": student,
            "Points - Your name": "",
        },
    ),
    "paired": wide(
        lambda at, full: [f"Q{at + 1}_answer", f"Q{at + 1}_score"],
        lambda at, score, full: [reply(score, full), score or 0],
        lambda row, student, *_: {"student": student},
    ),
    "zipgrade": wide(
        lambda at, full: [f"{part}{at + 1}" for part in ("Stu", "PriKey", "Points", "Mark")],
        lambda at, score, full: [reply(score, full), "A", score or 0, "C" if score else "X"],
        lambda row, student, maxima, _: {
            "StudentID": student,
            "Possible Points": sum(maxima),
            "Key Version": "A",
        },
    ),
}
