"""The tables of classes that sit several tests."""

from experiments.page.markdown import NONE, grouped, markdown
from experiments.page.results import Results

_METHODS = {
    "followed": "`sd-bayes` over the tests",
    "latest": "The latest test",
    "pooled": "All tests as one",
    "decaying": "A decaying average",
}
# Of R's TDCM, under DINA with twin items taken as equal.
_TDCM, _TDCM_OTHERS = {"independence": ".77 to .85"}, "Moves by under .03"


def verdicts(results: Results) -> str:
    rows = []
    for (term,), found in grouped(results.tables["several_tests"], "term"):
        found = found.set_index("method").loc[list(_METHODS)]
        cells = (f"{row.brier:.3f}, {row.sure_wrong:.1%}" for row in found.itertuples())
        rows.append([term, *cells, f"{found.sure['followed']:.0%}", f"{found.sure['latest']:.0%}"])
    return markdown(["Kind", *_METHODS.values(), "Sure: over the tests", "Sure: the latest"], rows)


def _of(count: int, total: int) -> str:
    return f"{count} of {total}" if total else NONE


def growth(results: Results) -> str:
    rows = [
        [r.term, _of(r.held, r.skills), _of(r.found, r.grew), _of(r.claimed, r.skills - r.grew)]
        for r in results.tables["several_tests_growth"].itertuples()
    ]
    header = ["The interval holds the truth", "Growth claimed where it was real", "And where not"]
    return markdown(["Kind", *header], rows)


def held_out(results: Results) -> str:
    means = results.tables["probability"].groupby(["method", "students"]).mean()
    columns = [(size, key) for size in means.index.levels[1] for key in ("log_loss", "auc")]
    header = (f"{size} students: {'AUC' if key == 'auc' else 'log-loss'}" for size, key in columns)
    rows = [
        [label, *(f"{means.loc[(method, size), key]:.3f}" for size, key in columns)]
        for method, label in _METHODS.items()
    ]
    return markdown(["Method", *header], rows)


def real_growth(results: Results) -> str:
    rows = []
    for (skill,), found in grouped(results.tables["probability_growth"], "skill"):
        cells = (
            f"{r.first:.2f} to {r.last:.2f}: {r.change:+.2f} ({r.low:+.2f} to {r.high:+.2f})"
            for r in found.itertuples()
        )
        rows.append([f"`{skill}`", *cells, _TDCM.get(skill, _TDCM_OTHERS)])
    return markdown(["Skill", "Twins as one item", "Twins as two items", "TDCM"], rows)
