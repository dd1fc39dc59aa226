"""Does following skills across tests beat a gradebook's rules, and is its growth to be trusted?"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import cdtorch
from cdtorch import Model, QMatrix, Responses
from experiments.common.classes import judged
from experiments.common.command import main
from experiments.common.run import Run, Tables
from experiments.common.terms import TWICE, Term, draw_term

TERMS = {
    "Weekly": Term(),
    "Still": Term(gain=0),
    "Forgetting": Term(decay=0.4),
    "Follow-up": Term((TWICE[0], (6, (0, 1))), gain=0.8),
    "A harder post-test": Term(TWICE, gain=0.8, harder=0.8),
    "Weekly, with a fifth absent": Term(absent=0.2),
    "The same test twice": Term(TWICE, gain=0.8, same_items=True),
    "An easier post-test, and no learning": Term(TWICE, gain=0, harder=-0.8),
}
CLASSES, STUDENTS, HIDDEN = 10, 28, 0.3
# A gradebook gives the newest test this weight, and the average before it the rest.
NEWEST = 0.65
# As a prediction, an average of a few answers is kept this far from 0 and 1.
_MARGIN = 0.05


def _fitted(responses: Responses, q: QMatrix, seed: int) -> Model:
    with cdtorch.errors.quietly():
        return cdtorch.make_model("sd-bayes", seed=seed).fit(responses, q, assess=False)


def _as_one(log: pd.DataFrame, q: QMatrix) -> tuple[Responses, QMatrix]:
    """These answers as one test, in which an item that was asked again is a new one."""
    names = log["occasion"].astype(str) + log["item"].astype(str)
    items = log["item"].groupby(names).first()
    rows = q.to_frame().loc[items].set_axis(items.index)
    answers = Responses.from_long(log[["student", "correct"]].assign(item=names))
    return answers, QMatrix.from_frame(rows.loc[:, rows.any()])


def _by_skill(log: pd.DataFrame, q: QMatrix) -> pd.Series:
    """The share right by student, skill and occasion, in the order sat."""
    needs = q.to_frame().rename_axis(index="item", columns="skill").stack()
    cells = log.merge(needs[needs > 0].index.to_frame(index=False))
    return cells.groupby(["student", "skill", "occasion"], observed=True)["correct"].mean()


def _last_tested(log: pd.DataFrame, q: QMatrix) -> pd.Series:
    return _by_skill(log, q).reset_index("occasion")["occasion"].groupby(level=[0, 1]).last()


def _latest(log: pd.DataFrame, q: QMatrix, seed: int) -> pd.Series:
    last, found = _last_tested(log, q), []
    for test, cells in last.groupby(last, observed=True):
        answers, rows = _as_one(log[log["occasion"] == test], q)
        found.append(_fitted(answers, rows, seed).diagnose(answers).mastery.stack()[cells.index])
    return pd.concat(found)


def _pooled(log: pd.DataFrame, q: QMatrix, seed: int) -> pd.Series:
    answers, rows = _as_one(log, q)
    return _fitted(answers, rows, seed).diagnose(answers).mastery.stack()


def _decaying(log: pd.DataFrame, q: QMatrix, seed: int = 0) -> pd.Series:
    shares = _by_skill(log, q).groupby(level=[0, 1])
    return shares.agg(lambda own: own.ewm(alpha=NEWEST, adjust=False).mean().iloc[-1])


RIVALS: dict[str, Callable[[pd.DataFrame, QMatrix, int], pd.Series]] = {
    "latest": _latest,
    "pooled": _pooled,
    "decaying": _decaying,
}


def _judge(term: str, seed: int) -> dict[str, list]:
    """Each method's probabilities and the `truth`, as last tested; and the `growth` of each skill
    that was tested twice: its interval, and the true change."""
    made = draw_term(TERMS[term], seed)
    answers, q, log = made.responses, made.q, made.responses.to_frame()
    last, diagnosis = _last_tested(log, q), _fitted(answers, q, seed).diagnose(answers)
    believed = {name: rival(log, q, seed) for name, rival in RIVALS.items()}
    believed["followed"] = diagnosis.mastery.stack()
    found = {name: values[last.index].round(5).tolist() for name, values in believed.items()}
    student, skill = (last.index.get_level_values(level) for level in (0, 1))
    found["truth"] = made.truth[
        answers.occasions.get_indexer(last),
        answers.students.get_indexer(student),
        q.skills.get_indexer(skill),
    ].tolist()
    shares = pd.DataFrame(made.truth.mean(1), columns=q.skills)
    change = shares.ffill().iloc[-1] - shares.bfill().iloc[0]
    growth = diagnosis.growth()[["low", "high"]]
    return found | {"growth": growth.assign(true=change[growth.index]).round(6).to_numpy().tolist()}


def _simulated(run: Run) -> Tables:
    verdicts, growth = [], []
    for term in run.size(list(TERMS), ["Follow-up"]):
        classes = [run.cache(_judge, term, seed) for seed in run.seeds(term, CLASSES)]
        for method in "followed", *RIVALS:
            pairs = [np.array([found[method], found["truth"]]) for found in classes]
            verdicts.append({"term": term, "method": method, **judged(pairs)})
        low, high, true = np.concatenate([found["growth"] for found in classes]).T
        counts = {
            "held": (low <= true) & (true <= high),
            "grew": true > 0,
            "found": (true > 0) & (low > 0),
            "claimed": (true <= 0) & (low > 0),
        }
        growth.append({"term": term, "skills": len(true)} | {k: v.sum() for k, v in counts.items()})
    return {"several_tests": pd.DataFrame(verdicts), "several_tests_growth": pd.DataFrame(growth)}


def _held_out(answers: Responses, q: QMatrix, seed: int) -> dict[str, dict[str, float]]:
    """Each method's scores on hidden answers of the last test."""
    log = answers.to_frame()
    last = log["occasion"] == answers.occasions[-1]
    hidden = (last & (np.random.default_rng(seed).random(len(log)) < HIDDEN)).to_numpy()
    training, test, seen = answers.keep_answers(~hidden), log[hidden], log[~hidden]
    pairs = test[["student", "item"]]
    predicted = {"followed": _fitted(training, q, seed).predict(training, pairs)}
    renamed = pairs.assign(item=answers.occasions[-1] + pairs["item"].astype(str))
    for name, part in {"latest": seen[last[~hidden]], "pooled": seen}.items():
        one, rows = _as_one(part, q)
        predicted[name] = _fitted(one, rows, seed).predict(one, renamed)
    average = _decaying(seen, q).unstack().reindex(index=test["student"], columns=q.skills)
    needed = average.where(q.to_frame().loc[test["item"]].to_numpy() > 0).mean(axis=1)
    predicted["decaying"] = needed.fillna(0.5).clip(_MARGIN, 1 - _MARGIN).to_numpy()
    outcomes = test["correct"].to_numpy(float)
    return {name: cdtorch.metrics.score(own, outcomes) for name, own in predicted.items()}


def _growth(answers: Responses, q: QMatrix) -> dict[str, list]:
    growth = _fitted(answers, q, 0).diagnose(answers).growth()
    return growth.rename_axis("skill").reset_index().to_dict("list")


def _classes(run: Run, answers: Responses) -> Iterator[tuple[int, Responses]]:
    order = np.random.default_rng(0).permutation(answers.n_students)
    for seed in run.seeds("Classes from the probability set", CLASSES):
        yield seed, answers.take_students(order[seed * STUDENTS :][:STUDENTS])
    for seed in run.seeds("The whole probability set", 3):
        yield seed, answers


def _real(run: Run) -> Tables:
    data = draw_term(Term(TWICE), 0, 40) if run.quick else run.data("probability")
    q, counts = data.q, data.responses.offsets.diff()
    complete = data.responses.take_students((counts == counts.max()).nonzero()[:, 0])
    scores = [
        {"students": answers.n_students, "seed": seed, "method": method, **found}
        for seed, answers in _classes(run, complete)
        for method, found in run.cache(_held_out, answers, q, seed).items()
    ]
    # The second half of the items are the twins of the first.
    half, log = q.n_items // 2, complete.to_frame()
    log["item"] = q.items[q.items.get_indexer(log["item"]) % half]
    twins = Responses.from_long(log, occasion_column="occasion")
    readings = {"equal": (twins, QMatrix.from_frame(q.to_frame()[:half])), "apart": (complete, q)}
    growth = [
        pd.DataFrame(run.cache(_growth, *reading)).assign(twins=name)
        for name, reading in readings.items()
    ]
    return {"probability": pd.DataFrame(scores), "probability_growth": pd.concat(growth)}


def measure(run: Run) -> Tables:
    return _simulated(run) | _real(run)


if __name__ == "__main__":
    raise SystemExit(main(measure))
