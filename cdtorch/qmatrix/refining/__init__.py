"""Learning a Q-matrix by likelihood, and testing its rows, at up to hundreds of skills."""
