"""Every kind of built-in model, by a label."""

import cdtorch

NAMES = (
    *("esve-si", "esve-sd", "esve-sd-tuned", "esve-sd-rich", "sd-dina", "dina", "dino", "gdina"),
    *("acdm", "llm", "rrum", "fuzzycdf", "irt", "item-mean"),
)
KINDS = {
    **{name: (name, {}) for name in NAMES},
    "sd-bayes": ("sd-bayes", {"chains": 4, "sweeps": 24, "draws": 8}),
    "sd-trace": ("sd-trace", {"epochs": 2}),
    "dina-approximate": ("dina", {"e_step": "approximate"}),
    "gdina-monotone": ("gdina", {"monotone": True, "weights": "higher-order"}),
    "dina-independent": ("dina", {"weights": "independent", "classify": "hard"}),
}


def make(kind):
    name, options = KINDS[kind]
    return cdtorch.make_model(name, **options)


def backwards(kind):
    """The step that reverses the items, unless their order is what the model reads."""
    return 1 if make(kind).reads_order else -1
