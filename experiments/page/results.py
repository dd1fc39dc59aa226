"""Reading the scripts' tables."""

import json
from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).resolve().parents[1] / "results"

DATA = {
    "fraction": "Fraction",
    "ecpe": "ECPE",
    "math1": "Math1",
    "assist2009": "ASSIST2009",
    "assist2015-subset": "ASSIST subset",
    "assist2015": "ASSIST2015",
}
METRICS = {"mae": "MAE", "rmse": "RMSE", "auc": "AUC", "log_loss": "log-loss"}
# The paper's combinations of data and Q under which ESVE can run.
SETTINGS = {
    "Fraction, expert Q": {"data": "fraction", "q": "given"},
    "Fraction, HBCA": {"data": "fraction", "q": "hbca"},
    "ASSIST subset, HBCA": {"data": "assist2015-subset", "q": "hbca"},
}


class Results:
    """The tables in a folder, and the facts of the `run` that made them."""

    def __init__(self, folder: Path = RESULTS) -> None:
        self.tables = {file.stem: pd.read_csv(file) for file in folder.glob("*.csv")}
        self.run = json.loads((folder / "run.json").read_text())

    def rows(self, table: str, **where: object) -> pd.DataFrame:
        """The rows with these values, indexed by seed."""
        rows = self.tables[table]
        for column, value in where.items():
            rows = rows[rows[column] == value]
        return rows.set_index("seed")
