"""A simulated class, to try the app on."""

from importlib.resources import files

from cdtorch.data import read_q, simulate
from cdtorch.io import NamedBytes

_STUDENTS = 28


def example() -> tuple[NamedBytes, NamedBytes]:
    """The answers to a test of fractions, and its model-labelled skills."""
    path = files("cdtorch.app") / "assets" / "example-skills.csv"
    skills = NamedBytes(path.name, path.read_bytes())
    made = simulate(
        _STUDENTS, q=read_q(skills), slip=0.1, guess=0.1, prevalence=(0.8, 0.45, 0.6), missing=0.02
    )
    answers = made.responses.to_wide().astype("Int8")
    answers.index = [f"Student {number:02}" for number in range(1, _STUDENTS + 1)]
    text = answers.rename_axis("Name").to_csv()
    return NamedBytes("simulated-class.csv", text.encode()), skills
