"""`auto`: where the Q-matrix comes from, which models are tried, and which is chosen."""
