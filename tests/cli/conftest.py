"""Fixtures that several test files of this folder share."""

import pytest

from pdlce._cli import report
from pdlce._cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "_save", lambda figure, path, title, **_: path.touch())
    return lambda line: main([*line.split(), "--out", "out"])
