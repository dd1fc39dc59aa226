"""Metropolis within Gibbs for `sd-bayes`, with the chains as the last axis of every tensor."""
