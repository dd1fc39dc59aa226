"""The paper's experiments and ours: a script for each question, and the page of results."""
