import pytest

from bayes_lhd.cli.main import main
from tests.support import ODD_NAME, named_square


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, seed in (("train", 0), ("test", 1)):
        X, y = named_square(40, seed)
        X.rename(columns={"speed": ODD_NAME}).assign(drag=y).to_csv(f"{name}.csv", index=False)

    def run(command):
        capsys.readouterr()
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
