"""From a class's answers to draws of the parameters, or to predictions of hidden answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from cdtorch import distributed
from cdtorch.data import QMatrix, Responses
from cdtorch.data.keyed import combine, name_keys
from cdtorch.data.marks import marking_units
from cdtorch.data.options import blind_chances
from cdtorch.inference.gibbs.graph import Answers, Graph, Segments
from cdtorch.inference.gibbs.moves import Noise
from cdtorch.inference.gibbs.states import SkillStates
from cdtorch.nn.bayes import Draws
from cdtorch.training.sampling import run
from cdtorch.training.sampling.chains import Chains
from cdtorch.training.sampling.run import Run, Schedule
from cdtorch.training.sampling.start import start

# Parameters are drawn from about this many students a group, or from more if items would then
# average fewer answers than the next figure, up to the last. More would change few verdicts.
ENOUGH_STUDENTS, ENOUGH_ANSWERS_AN_ITEM, MAX_ANSWERS = 2_500, 150, 1_000_000
# A sample of more than this share of the students would save little, and add noise.
_NEARLY_ALL = 0.8
# Finer marking than this tells no more of a student.
MAX_TRIALS = 100
# Weights are put in order to this precision.
_FINEST_WEIGHT = 2**20
# With more answers than this, processes divide the chains. With fewer it would save little, and
# each runs them all, so that the result is that of one process.
_MOST_UNSHARED = 100_000


def pool(responses: Responses, seed: int) -> Responses:
    """The students whom the parameters are drawn from, whole in every process."""
    students, answers = distributed.sizes(responses)
    for_groups = ENOUGH_STUDENTS * max(1, len(distributed.group_sizes(responses)))
    wanted = max(for_groups, ENOUGH_ANSWERS_AN_ITEM * responses.n_items * students // answers)
    wanted = students if wanted > _NEARLY_ALL * students else wanted
    return distributed.unshard(distributed.sample(responses, wanted, MAX_ANSWERS, seed))


def asked_items(responses: Responses) -> Tensor:
    """bool [occasions, items]: what anyone answered at each test. No rows for one test."""
    if responses.occasions is None or responses.occasion is None:
        return responses.correct.new_zeros(0, responses.n_items)
    cell = responses.occasion.long() * responses.n_items + responses.item
    counts = cell.bincount(minlength=len(responses.occasions) * responses.n_items)
    return distributed.all_reduce_sum(counts, responses).view(-1, responses.n_items) > 0


def trials(responses: Responses) -> Tensor:
    """float32 [items]: full marks, counted in the smallest unit that the item's scores use."""
    if responses.points is None:
        return torch.ones(responses.n_items, dtype=torch.float32, device=responses.device)
    return marking_units(*responses.scores(), responses.n_items, MAX_TRIALS).float()


@dataclass(frozen=True)
class _Ordered:
    """A class in a canonical order, by hashes, so that a seed gives the same draws for any file.

    Attributes:
        item, skill: Each one's new position.
        answer: The old position of each of the graph's answers.
        weights: [students, 1], which add up to Kish's effective number of students.
    """

    graph: Graph
    item: Tensor
    skill: Tensor
    answer: Tensor
    weights: Tensor | None

    @classmethod
    def of(
        cls,
        responses: Responses,
        q: QMatrix,
        groups: Sequence[str],
        student_keys: Tensor,
        asked: Tensor,
    ) -> "_Ordered":
        group = responses.group_numbers(groups).clamp(min=0)
        weights = distributed.normalised(responses).weights
        student_keys = combine(
            student_keys, group, 0 if weights is None else (weights * _FINEST_WEIGHT).round()
        )
        keys = student_keys, responses.item_keys, name_keys(q.skills.tolist(), responses.device)
        orders = [key.argsort(stable=True) for key in keys]
        student, item, skill = (order.argsort() for order in orders)
        answers = Answers(
            student[responses.student], item[responses.item], responses.shares(), responses.occasion
        )
        order = answers.order()
        owners = Segments(group[orders[0]], max(1, len(groups)))
        requires = q.hierarchy.needs[orders[2]][:, orders[2]] if q.prerequisites else None
        matrix = q.matrix[orders[1]][:, orders[2]]
        states = SkillStates(matrix, requires, asked[:, orders[1]] if len(asked) else None)
        graph = Graph(answers.take(order), owners, states, trials(responses)[orders[1]] > 1)
        if weights is not None:
            # At a mean of 1, students of next to no weight would make the others count many times.
            weights = (weights / weights.square().mean())[orders[0], None].float()
        return cls(graph, item, skill, order[graph.order], weights)

    def chains(
        self,
        seen: Sequence[Responses],
        which: Tensor,
        seed: int,
        shared: bool,
        visible: Tensor | None = None,
    ) -> Chains:
        """Chains that each know the items from one of the answers `seen`, as `which` says."""
        sizes, blind = (
            torch.stack([fact(own) for own in seen], 1)[self.item.argsort()][:, which]
            for fact in (trials, blind_chances)
        )
        rank, size = distributed.rank_and_world_size(shared)
        noise = Noise(seed * size + rank, self.item.device)
        begun = start(self.graph, sizes, noise, visible, (rank, size))
        return Chains(*begun, noise, self.weights, blind.logit() if blind.any() else None)

    def restore(self, draws: Draws) -> Draws:
        """The draws with items and skills in their first order."""
        restored = {}
        for name in "easiness", "skill_effect", "trials", "concentration":
            restored[name] = getattr(draws, name)[self.item]
        for name in "slope", "skill_intercept", "learning", "forgetting":
            values = getattr(draws, name)
            by_skill = values.view(len(values) // len(self.skill), len(self.skill), draws.size)
            restored[name] = by_skill[:, self.skill].flatten(0, 1)
        return draws._replace(**restored)


def divided(schedule: Schedule, whole: Responses, sharded: bool) -> Schedule:
    """The schedule for these answers, with chains that the processes share where that pays."""
    size = distributed.rank_and_world_size(sharded and whole.n_answers > _MOST_UNSHARED)[1]
    return replace(schedule, chains=size * -(-schedule.chains // size), shared=size > 1)


@torch.inference_mode()
def draw(
    responses: Responses,
    q: QMatrix,
    groups: Sequence[str],
    asked: Tensor,
    schedule: Schedule,
    draws: int,
    seed: int,
) -> Run:
    """At least `draws` draws from the posterior, given answers that are aligned with `q`."""
    ordered = _Ordered.of(responses, q, groups, responses.fingerprints(), asked)
    which = ordered.item.new_zeros(schedule.chains)[schedule.own]
    found = run.sample(ordered.chains([responses], which, seed, schedule.shared), schedule, draws)
    return Run(ordered.restore(found.draws), found.sweeps, found.r_hat[ordered.skill])


@torch.inference_mode()
def predict_folds(
    responses: Responses, q: QMatrix, fold: Tensor, rounds: int, schedule: Schedule, seed: int
) -> Tensor:
    """float64 [answers]: the expected share of the marks, from chains that never saw the answer.

    Each of the first `rounds` folds (`fold`: int64 [answers]) is hidden from its own share of the
    chains. Answers in later folds get NaN.
    """
    # Ordering students by their answers would let hidden ones steer the random numbers.
    ordered = _Ordered.of(
        responses,
        q,
        list(distributed.group_sizes(responses)),
        responses.student_keys,
        asked_items(responses),
    )
    schedule = schedule.for_prediction()
    each = -(-schedule.chains // rounds)
    schedule = replace(schedule, chains=rounds * each)
    which = (torch.arange(schedule.chains, device=fold.device) % rounds)[schedule.own]
    hidden = fold[ordered.answer, None] == which
    seen = [responses.keep_answers(fold != n) for n in range(rounds)]
    chains = ordered.chains(seen, which, seed, schedule.shared, (~hidden).float())
    total = torch.zeros_like(chains.students.share)
    logits = chains.students.logits
    run.advance(chains, schedule, "Checking", lambda: total.add_(logits().sigmoid_()))
    total = distributed.concatenate((total * hidden).double().sum(1)[None], schedule.shared).sum(0)
    mean = total[ordered.answer.argsort()] / each / (schedule.sweeps - schedule.warm_up)
    return mean.masked_fill_(fold >= rounds, torch.nan)
