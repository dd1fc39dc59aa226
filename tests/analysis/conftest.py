import pytest

from cdtorch import make_model, simulate
from tests.report.conftest import diagnosis, simulated  # noqa: F401


@pytest.fixture(scope="module")
def bank():
    return simulate(400, 24, 3, slip=0.12, guess=0.15, seed=4)


@pytest.fixture(scope="module")
def newcomers(bank):
    return simulate(12, q=bank.q, missing=0.85, seed=5).responses


@pytest.fixture(scope="module")
def dina(bank):
    return make_model("dina", weights="uniform").fit(bank.responses, bank.q)
