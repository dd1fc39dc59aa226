from tests.report.conftest import diagnosis, simulated  # noqa: F401
