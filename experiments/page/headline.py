"""The README's figures, from the tables of results and from the page on performance."""

import re
import textwrap

from experiments.page.results import Results

_BETWEEN = re.compile(r"(?<=<!-- figures -->\n).*?(?=<!-- /figures -->)", re.DOTALL)


def _measured(performance: str, row: str) -> list[float]:
    """The number that the pattern `row` captures, in each row of the page that it matches."""
    found = re.findall(rf"^\| {row}", performance, re.MULTILINE)
    if not found:
        raise ValueError(f"The README needs a row of docs/performance.md that matches {row!r}.")
    return [float(number.replace(",", "")) for number in found]


def _claims(results: Results, performance: str) -> list[str]:
    small = results.tables["small_classes"].query("setting == 'usual' and students == 28")
    ours, dina = (small.set_index("model").loc[model] for model in ("auto", "dina"))
    auc = results.rows("neural", data="fraction").groupby("model")["auc"].mean()
    (a_class,), (a_log,) = (
        _measured(performance, rf"{work} \| \d+ \| ([\d,.]+) s ")
        for work in ("28 students of Fraction", "20,000,000 answers")
    )
    speeds = _measured(performance, r".*, at the defaults \|.* ([\d.]+)× as fast")
    return [
        f"In simulated classes of 28, the default model judges {ours.right:.0%} of skills rightly. "
        f"It is at least 95% sure of {ours.sure:.0%} of its verdicts, and {ours.sure_wrong:.1%} of "
        f"those are wrong. For DINA, the field's usual model, {dina.sure_wrong:.0%} of sure "
        "verdicts are wrong.",
        "On the Fraction test, the default model predicts held-out answers with an AUC of "
        f"{auc['sd-bayes']:.3f}. The best of MIRT, NeuralCD and KaNCD gets "
        f"{auc[['mirt', 'ncdm', 'kancd']].max():.3f} on the same splits.",
        f"On one core, a class goes from file to report in about {a_class:.0f} seconds. A log of "
        f"20 million answers takes about {a_log / 60:.0f} minutes.",
        f"Our DINA is {min(speeds):.0f} to {max(speeds):.0f} times as fast as the Python package "
        "mirt, with both at their defaults.",
    ]


def updated(readme: str, results: Results, performance: str) -> str:
    """The README, with today's figures between its two comments."""
    bullets = (
        textwrap.fill(claim, 104, initial_indent="- ", subsequent_indent="  ") + "\n"
        for claim in _claims(results, performance)
    )
    text, places = _BETWEEN.subn(lambda _: "".join(bullets), readme)
    if places != 1:
        raise ValueError("The README needs one pair of <!-- figures --> and <!-- /figures -->.")
    return text
