"""Setting slip and guess tables by counting, the paper's way."""

import torch

from cdtorch.data import Responses
from cdtorch.data.responses import tracked_chunks
from cdtorch.distributed import all_reduce_sum
from cdtorch.errors import InputError
from cdtorch.inference.evidence import EvidenceBuilder
from cdtorch.nn.evidence import run_esve
from cdtorch.nn.rates import Counts, filtered_counts
from cdtorch.nn.tables import count_evidence

RULES = ("conditional", "filtered")


def check_rule(rule: str) -> None:
    """Refuse an unknown counting rule."""
    if rule not in RULES:
        raise InputError(f"The counting rule must be 'conditional' or 'filtered', not {rule!r}.")


def count(builder: EvidenceBuilder, responses: Responses, rule: str = "conditional") -> Counts:
    """Counts, int64 [items, 2, skills + 1], over all shards of answers aligned with Q."""
    check_rule(rule)
    items, skills = builder.esve.q.shape
    summed = torch.zeros(2, items, 2, skills + 1, dtype=torch.int64, device=responses.device)
    for _, chunk in tracked_chunks(responses, builder.esve.chunk_size, "Counting"):
        estimate = run_esve(builder.esve, chunk)
        evidence = builder.evidence(chunk, chunk.student, chunk.item, estimate)
        if rule == "conditional":
            counts = count_evidence(evidence, chunk.correct, items, skills)
        else:
            columns = evidence.level, evidence.deficiency
            dropped = estimate.slips, estimate.guesses
            counts = filtered_counts(evidence.item, columns, dropped, items, skills + 1)
        summed[0] += counts.events
        summed[1] += counts.totals
    return Counts(*all_reduce_sum(summed, responses))
