import pytest

from cdtorch.io import ReadOptions, read_answers


@pytest.fixture
def save(tmp_path):
    """Write text, in which " / " ends a line, or bytes."""

    def save(content, name="file.csv"):
        path = tmp_path / name
        if isinstance(content, str):
            content = (content.replace(" // ", "\n\n").replace(" / ", "\n") + "\n").encode()
        path.write_bytes(content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_answers(save(content), ReadOptions(**options))
