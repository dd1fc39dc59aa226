"""The figures that Dong, Ling, Ling and Lai report, and those of tracing, to show beside ours."""

# Fraction: MAE by the percentage of answers held out. FuzzyCDF's is quoted from its author.
HELD_OUT = {
    "dina-plain": {20: 0.3101, 40: 0.3782, 60: 0.4457, 80: 0.5028},
    "fuzzycdf": {20: 0.2348, 40: 0.2763, 60: 0.2867, 80: 0.3259},
    "esve-sd": {20: 0.2443, 40: 0.2497, 60: 0.2672, 80: 0.3137},
}

# MAE, RMSE and AUC with 20% held out, by data, Q and the model of ours that is nearest.
TABLES = {
    ("fraction", "given", "dina-plain"): (0.3101, 0.3997, 0.8577),
    ("fraction", "given", "esve-si"): (0.2611, 0.4595, 0.7633),
    ("fraction", "given", "esve-sd"): (0.2443, 0.3865, 0.8704),
    ("fraction", "hbca", "dina-plain"): (0.3097, 0.3903, 0.8506),
    ("fraction", "hbca", "esve-si"): (0.2556, 0.4242, 0.8032),
    ("fraction", "hbca", "esve-sd"): (0.2561, 0.3850, 0.8649),
    ("assist2015-subset", "given", "dina-plain"): (0.5101, 0.5579, 0.6505),
    ("assist2015-subset", "hbca", "dina-plain"): (0.4961, 0.5385, 0.6428),
    ("assist2015-subset", "hbca", "esve-si"): (0.4366, 0.5813, 0.5859),
    ("assist2015-subset", "hbca", "esve-sd"): (0.3770, 0.4707, 0.6691),
}

# AUC on the test students, from the README of Gervet, Koedinger, Schneider and Mitchell (2020).
TRACING = {
    "Best logistic regression": {"assist2009_ordered": 0.77, "statics": 0.82},
    "Deep knowledge tracing": {"assist2009_ordered": 0.75, "statics": 0.83},
}
