"""Run every experiment, and write the page of results."""

from experiments import (
    all_models,
    consistency,
    expected_scores,
    held_out_share,
    marginal,
    mastery,
    neural,
    next_questions,
    no_q,
    paper_tables,
    partial_credit,
    q_check,
    q_check_real,
    q_many_skills,
    q_recovery,
    sampler,
    sensitivity,
    several_tests,
    small_classes,
    tracing,
)
from experiments.common.command import main

QUESTIONS = (
    held_out_share.measure,
    paper_tables.measure,
    consistency.measure,
    sensitivity.measure,
    all_models.measure,
    no_q.measure,
    neural.measure,
    marginal.measure,
    mastery.measure,
    small_classes.measure,
    sampler.measure,
    several_tests.measure,
    expected_scores.measure,
    partial_credit.measure,
    tracing.measure,
    next_questions.measure,
    q_recovery.measure,
    q_check.measure,
    q_many_skills.measure,
    q_check_real.measure,
)

if __name__ == "__main__":
    raise SystemExit(main(*QUESTIONS, whole=True))
