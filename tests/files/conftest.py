import pytest

from epiaccessor import read_linelist


@pytest.fixture
def load(tmp_path):
    def load(content, name="cases.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_linelist(path, **options)

    return load
