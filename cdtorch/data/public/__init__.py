"""Public data sets: what there is, how its files arrive, and how they become tables."""
