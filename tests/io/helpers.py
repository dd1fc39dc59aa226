import numpy as np
import openpyxl


def patterns(table):
    """Each student's answers as a string such as "10.", where a dot is not answered."""
    cells = np.full((len(table.students), len(table.items)), ".")
    student = np.repeat(np.arange(len(table.students)), np.diff(table.offsets))
    cells[student, table.item] = np.where(table.correct, "1", "0")
    return dict(zip(table.students, map("".join, cells), strict=True))


def shown(table):
    """A whole table on one line: "Q1,Q2: Ann=10, Bo=0.", say."""
    rows = ", ".join(f"{student}={answers}" for student, answers in patterns(table).items())
    return f"{','.join(table.items)}: {rows}"


def needs(q):
    """A whole Q on one line: "1=add, 2=add+carry", say."""
    rows = zip(q.items, q.matrix, strict=True)
    return ", ".join(f"{item}={'+'.join(q.skills[row])}" for item, row in rows)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def shares(table):
    """object [students, items]: each answer's share of the full marks, or None."""
    cells = np.full((len(table.students), len(table.items)), None)
    student = np.repeat(np.arange(len(table.students)), np.diff(table.offsets))
    own = table.correct if table.points is None else table.points / table.maxima[table.item]
    cells[student, table.item] = own.astype(float)
    return cells
