"""Students' posteriors given saved draws, at any number of skills: a chain for each draw.

The random numbers are keyed by the student's answers, so equal answers get equal results in any
row or batch.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from cdtorch.data.keyed import uniform
from cdtorch.inference.gibbs.graph import Graph, take_rows
from cdtorch.inference.gibbs.students import Students
from cdtorch.nn.bayes import Draws, by_size, count_chances

_UNCHECKED_SWEEPS = 2
# Half as many sweeps as are kept come first, within these limits.
_WARM_UP = (4, 8)
_EDGE = 1e-6


def sweeps(graph: Graph, draws: Draws, keys: Tensor, seed: int, kept: int) -> Iterator[Students]:
    """The students after each of `kept` sweeps. `keys` is int64 [students]."""
    warm_up = min(max(kept // 2, _WARM_UP[0]), _WARM_UP[1])
    states, device = len(graph.states), keys.device
    # All students share one random stream, each with a Cranley-Patterson rotation keyed by their
    # answers. The last two rows serve the ability.
    rows, chains = (torch.arange(n, device=device) for n in (states + 2, draws.size))
    cell_shift = uniform(keys[graph.owner.index], graph.state, "angle").float()[:, None]
    own_shift = uniform(keys[:, None], rows[states:, None, None], "angle").float()
    students = Students(graph, *_start(graph, draws.size))
    students.use(draws)
    for sweep in range(warm_up + kept):
        stream = uniform(rows[:, None], chains, sweep, seed, "sweep").float()
        # Ability costs a third of a sweep and mixes faster than the skills, so it skips sweeps.
        if sweep < _UNCHECKED_SWEEPS or sweep % 2:
            normal, accept = (own_shift + stream[states:, None]).frac_().clamp_(_EDGE, 1 - _EDGE)
            checked = accept if sweep >= _UNCHECKED_SWEEPS else None
            students.draw_abilities(students.powers(), torch.special.ndtri(normal), checked)
            floor = students.floor()
        rotated = take_rows(stream, graph.state).add_(cell_shift).frac_()
        if sweep < _UNCHECKED_SWEEPS:
            students.draw_hierarchy(floor, (rotated + 0.5).frac_())
        for number, block in enumerate(graph.blocks):
            if block.cell.size:
                students.draw_skills(number, students.evidence(number, floor), rotated[block.cells])
        if sweep >= warm_up:
            yield students


def _start(graph: Graph, chains: int) -> tuple[Tensor, Tensor]:
    """Middling abilities, and each skill as most of its answers say."""
    lead = (graph.answers.share - 0.5)[:, None]
    has = torch.cat([block.cell.segment_sum(lead[block.answer]) for block in graph.blocks]).ge_(0)
    return lead.new_zeros(graph.by_student.size, chains), has.repeat(1, chains)


def _chances(students: Students, student: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
    """For pairs of `student` and `state`, which broadcast: the skill as drawn, and its chance.

    Both are [*pairs, chains]. A skill that the student never met is not drawn: both are its chance
    given the ability.
    """
    graph, draws = students.graph, students.draws
    curve = graph.group.index[student] * graph.q.shape[1] + graph.states.skill[state]
    prior = torch.addcmul(
        draws.skill_intercept[curve], draws.slope[curve], students.ability[student]
    )
    cell = graph.cell_at[student, state]
    drawn, chance, met = prior.sigmoid_(), prior.clone(), cell >= 0
    drawn[met], chance[met] = students.has[cell[met]], students.chance[cell[met]]
    return drawn, chance


def by_skill(graph: Graph, draws: Draws, ability: Tensor, cells: Tensor) -> Tensor:
    """[students, skills, chains]: `cells` [cells, chains] as last tested, and for a skill with no
    cell what `ability` implies."""
    if not graph.states.independent:
        return cells[graph.latest]
    intercept, slope = (
        x.view(-1, graph.q.shape[1], draws.size) for x in (draws.skill_intercept, draws.slope)
    )
    if len(intercept) > 1:
        intercept, slope = intercept[graph.group.index], slope[graph.group.index]
    chance = torch.addcmul(intercept, slope, ability[:, None]).sigmoid_()
    chance[graph.owner.index, graph.skill] = cells
    return chance


def success(students: Students, student: Tensor, item: Tensor) -> Tensor:
    """[N, chains]: P(right) for the pairs `student`, `item` [N], at the last test of the item."""
    found, states = (
        students.ability.new_empty(len(item), students.draws.size),
        students.graph.states,
    )
    for rows, skills in by_size(states.q[item]):
        state = states.at[states.last_asked[item[rows]], skills]
        drawn, chance = _chances(students, student[rows], state)
        # Chances are less noisy than draws, but only draws carry the ties between skills.
        counts = count_chances(chance if len(skills) == 1 else drawn)
        held = torch.arange(len(counts), dtype=found.dtype, device=item.device)[:, None, None]
        logit = students.draws.logit(item[rows], held, held[-1], students.ability[student[rows]])
        found[rows] = logit.sigmoid_().mul_(counts).sum(0)
    return found
