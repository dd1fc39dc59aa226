from tests.datasets.conftest import offline, published  # noqa: F401
