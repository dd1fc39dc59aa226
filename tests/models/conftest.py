from tests.analysis.conftest import bank, dina  # noqa: F401
