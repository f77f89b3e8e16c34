import pytest

import bayes_lhd as bl


@pytest.fixture
def write(tmp_path):
    def write(content, name="runs"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: bl.read_table(write(content), **options)
