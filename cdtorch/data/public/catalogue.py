"""The public data sets, with their credit and terms. `sources.json` pins their files."""

import json
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

from cdtorch.errors import InputError, some


class Source(NamedTuple):
    """Where a published file is served, and what it must hash to."""

    url: str
    sha256: str


@dataclass(frozen=True)
class Entry:
    """A data set. `skills` is None where it has no Q-matrix. An `ordered` one is a whole log."""

    name: str
    about: str
    students: int
    items: int
    skills: int | None
    answers: int
    credit: str
    terms: str
    ordered: bool = False

    @property
    def folder(self) -> str:
        """Where its published files lie. Another cut of a set shares the set's."""
        return self.name.partition("-")[0]

    @property
    def notice(self) -> str:
        """What whoever uses the data should read."""
        return f"{self.name}\n  Credit: {self.credit}\n  Terms: {self.terms}"


# By path under `$CDTORCH_DATA`.
SOURCES = {
    path: Source(**source)
    for path, source in json.loads(
        files(__package__).joinpath("sources.json").read_text("utf-8")
    ).items()
}

_EDMDATA = "MIT, as part of the R package edmdata."
_UNSTATED = "None are stated in the copy that is downloaded."
_ASSIST2015 = "Heffernan and Heffernan 2014, as prepared for AKT (Ghosh et al. 2020)."
_GERVET = "prepared and split by Gervet, Koedinger, Schneider and Mitchell 2020."
_MATH1 = (
    "Runze Wu, Qi Liu, Yuping Liu, Enhong Chen, Yu Su, Zhigang Chen and Guoping Hu, "
    '"Cognitive Modelling for Predicting Examinee Performance", IJCAI 2015.'
)
_MATH1_TERMS = (
    "By using it you agree to use it for research and not commercially, not to try to "
    "de-anonymize it, and to cite the paper in any publication."
)

ENTRIES = (
    Entry(
        "fraction",
        "Fraction subtraction",
        students=536,
        items=20,
        skills=8,
        answers=10_720,
        credit="K. Tatsuoka 1984; Q-matrix by de la Torre and Douglas 2004.",
        terms=_EDMDATA,
    ),
    Entry(
        "ecpe",
        "English grammar",
        students=2_922,
        items=28,
        skills=3,
        answers=81_816,
        credit="Templin and Hoffman 2013.",
        terms=_EDMDATA,
    ),
    Entry(
        "math1",
        "A mathematics exam's right-or-wrong items",
        students=4_209,
        items=15,
        skills=11,
        answers=63_135,
        credit=_MATH1,
        terms=_MATH1_TERMS,
    ),
    Entry(
        "math1-scores",
        "The whole of that exam, with partial credit",
        students=4_209,
        items=20,
        skills=11,
        answers=84_180,
        credit=_MATH1,
        terms=_MATH1_TERMS,
    ),
    Entry(
        "assist2009",
        "ASSISTments 2009, with a published split",
        students=2_493,
        items=17_671,
        skills=123,
        answers=267_415,
        credit=(
            "Feng, Heffernan and Koedinger 2009; a third party's copy of EduData's a0910 split."
        ),
        terms=_UNSTATED,
    ),
    Entry(
        "assist2015",
        "ASSISTments 2015, first attempts",
        students=19_840,
        items=100,
        skills=None,
        answers=124_449,
        credit=_ASSIST2015,
        terms=_UNSTATED,
    ),
    Entry(
        "assist2015-subset",
        "Its most answered items; not the paper's subset",
        students=426,
        items=29,
        skills=None,
        answers=7_009,
        credit=_ASSIST2015,
        terms=_UNSTATED,
    ),
    Entry(
        "assist2009_ordered",
        "ASSISTments 2009 in order, split by student",
        students=3_114,
        items=17_708,
        skills=123,
        answers=278_336,
        credit=f"Feng, Heffernan and Koedinger 2009; {_GERVET}",
        terms=_UNSTATED,
        ordered=True,
    ),
    Entry(
        "statics",
        "An engineering course in order, split by student",
        students=282,
        items=1_223,
        skills=98,
        answers=189_297,
        credit=f"OLI Engineering Statics 2011 (Steif and Bier), from DataShop; {_GERVET}",
        terms=_UNSTATED,
        ordered=True,
    ),
    Entry(
        "probability",
        "Probability, before and after a lesson",
        students=504,
        items=24,
        skills=4,
        answers=10_188,
        credit="Anselmi and Wickelmaier 2010.",
        terms="GPL 2 or later, as part of the R package pks.",
    ),
)


def find(name: str) -> Entry:
    """The entry of that name, in any case."""
    for entry in ENTRIES:
        if entry.name == str(name).lower():
            return entry
    names = [entry.name for entry in ENTRIES]
    raise InputError(f"There is no data set {name!r}. Choose from {some(names, len(names))}.")
