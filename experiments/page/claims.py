"""The paper's claims, each judged by a rule from our figures."""

from dataclasses import dataclass

import pandas as pd

from experiments.page.results import DATA, METRICS, SETTINGS, Results

PAPER_METRICS = ("mae", "rmse", "auc")
# A learned Q rivals the expert's if it is at most this much worse in each metric.
RIVAL_MARGIN = 0.015
# Test MAE is flat if the worst count of skills is within this share of the best.
FLAT_SHARE = 0.05


@dataclass(frozen=True)
class Claim:
    """`leads` holds, for each comparison, by how much the claim is met in each split."""

    text: str
    rule: str
    leads: dict[str, pd.Series]

    @property
    def lost(self) -> list[str]:
        return [name for name, lead in self.leads.items() if not lead.mean() > 0]

    @property
    def close(self) -> list[str]:
        """The comparisons decided by less than two standard errors over the splits."""
        leads = pd.DataFrame(self.leads)
        return list(leads.columns[leads.mean().abs() < 2 * leads.sem()])

    @property
    def verdict(self) -> str:
        lost, count = len(self.lost), len(self.leads)
        if lost in (0, count):
            return "Fails" if lost else "Holds"
        if 2 * lost == count:
            return "Mixed"
        return "Mostly fails" if 2 * lost > count else "Mostly holds"

    @property
    def evidence(self) -> str:
        text = f"Met in {len(self.leads) - len(self.lost)} of {len(self.leads)}."
        if 0 < len(self.lost) < len(self.leads):
            text += f" Not met: {'; '.join(self.lost)}."
        return text + (f" Within noise: {'; '.join(self.close)}." if self.close else "")


def _leads(ours: pd.DataFrame, rival: pd.DataFrame, setting: str = "") -> dict[str, pd.Series]:
    return {
        METRICS[metric] + (f" ({setting})" if setting else ""): (
            (ours[metric] - rival[metric]) * (1 if metric == "auc" else -1)
        )
        for metric in PAPER_METRICS
    }


def _sd_beats(results: Results, rival: str, text: str) -> Claim:
    leads: dict[str, pd.Series] = {}
    for name, where in SETTINGS.items():
        ours, theirs = (results.rows("paper_tables", model=m, **where) for m in ("esve-sd", rival))
        leads |= _leads(ours, theirs, name)
    return Claim(text, "Better MAE, RMSE and AUC in each setting", leads)


def _beats_fuzzycdf(results: Results) -> Claim:
    mae = results.tables["held_out_share"].pivot(
        index="seed", columns=["model", "held_out"], values="mae"
    )
    lead = mae["fuzzycdf"] - mae["esve-sd"]
    return Claim(
        "ESVE-SD beats FuzzyCDF when 40% or more is held out",
        "Lower MAE than our FuzzyCDF at each share",
        {f"{share}% held out": lead[share] for share in lead if share >= 40},
    )


def _rivals_expert(results: Results) -> Claim:
    learned, expert = (
        results.rows("paper_tables", data="fraction", model="esve-sd", q=q)
        for q in ("hbca", "given")
    )
    return Claim(
        "A learned Q rivals the expert's",
        f"On Fraction, ESVE-SD's MAE, RMSE and AUC are at most {RIVAL_MARGIN} worse with HBCA's",
        {name: lead + RIVAL_MARGIN for name, lead in _leads(learned, expert).items()},
    )


def _least_distorted(results: Results) -> Claim:
    leads = {}
    for name, where in SETTINGS.items():
        for rate in ("slip", "guess"):
            by_model = results.rows("consistency", **where).pivot(columns="model", values=rate)
            ours = by_model.pop("esve-sd")
            leads[f"{rate} ({name})"] = by_model[by_model.mean().idxmin()] - ours
    rule = "Below SI's and both DINAs', for slip and guess in each setting"
    return Claim("SD has the lowest distortion", rule, leads)


def _insensitive(results: Results) -> Claim:
    leads = {}
    for data, rows in results.rows("sensitivity", method="hbca").groupby("data", sort=False):
        mae = rows.pivot(columns="count", values="test")
        best, worst = mae[mae.mean().idxmin()], mae[mae.mean().idxmax()]
        leads[DATA[str(data)]] = (1 + FLAT_SHARE) * best - worst
    rule = f"On each set, test MAE at the worst count is within {FLAT_SHARE:.0%} of the best"
    return Claim("HBCA is insensitive to the number of skills", rule, leads)


def judge(results: Results) -> list[Claim]:
    """Every claim, in the paper's order."""
    return [
        _sd_beats(results, "esve-si", "SD beats SI"),
        _sd_beats(results, "dina-plain", "ESVE-SD beats DINA: the plain one"),
        _sd_beats(results, "dina", "ESVE-SD beats DINA: the well-fitted one"),
        _beats_fuzzycdf(results),
        _rivals_expert(results),
        _least_distorted(results),
        _insensitive(results),
    ]
