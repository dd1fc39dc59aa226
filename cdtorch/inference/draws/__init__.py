"""Posteriors of students under the saved draws of `sd-bayes`: enumerated, or sampled."""
