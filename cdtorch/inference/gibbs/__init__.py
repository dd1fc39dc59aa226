"""Metropolis within Gibbs over students, with the chains as the last axis of every tensor."""
