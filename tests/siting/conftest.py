import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest
from matplotlib.figure import Figure

from monitor.cli import main
from tests.support.command import ROOT


@dataclass
class Ran:
    out: Path
    said: str

    def json(self, name):
        return json.loads((self.out / name).read_text())

    def table(self, name, **options):
        return pl.read_csv(self.out / name, **options)


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A copy of `examples/` as the working folder, free to be edited."""
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))


@pytest.fixture
def command(examples, tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, which spares each test the imports.

    Plots are always built, but rendering is slow and happens only with `render`.
    """
    savefig = Figure.savefig

    def run(line, status=0, out=tmp_path / "out", render=False):
        monkeypatch.setattr(Figure, "savefig", savefig if render else lambda *_, **__: None)
        monkeypatch.setattr(sys, "argv", ["turbine-monitor", *line.split(), "--out", str(out)])
        with pytest.raises(SystemExit) as ended:
            main()
        said = "".join(capsys.readouterr())
        assert ended.value.code == status, said
        return Ran(Path(out), said)

    return run


@pytest.fixture
def edit(examples):
    def replace(name, old, new):
        text = Path(name).read_text()
        assert old in text
        Path(name).write_text(text.replace(old, new, 1))

    return replace
