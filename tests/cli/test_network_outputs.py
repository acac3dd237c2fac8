"""What the command writes and prints about networks and modules."""

import json
import time

import numpy as np
import pandas as pd

from pdlce import find_modules
from pdlce._cli.main import main
from tests.helpers import three_modules


def test_the_command_writes_what_python_finds(tmp_path):
    X, truth = three_modules()
    table = pd.DataFrame(X, [f"s{i}" for i in range(150)]).add_prefix("g")
    table.assign(kind=np.where(X[:, 0] > 0, "high", "low")).to_csv(tmp_path / "x.csv")
    assert not main(["modules", f"{tmp_path}/x.csv", "--traits", "kind", "--out", str(tmp_path)])
    assert np.array_equal(pd.read_csv(tmp_path / "modules.csv")["module"], truth)
    scores = pd.read_csv(tmp_path / "scores.csv", index_col=0)
    np.testing.assert_allclose(scores, find_modules(table).scores, atol=1e-9)
    assert list(scores.index) == list(table.index)
    assert pd.read_csv(tmp_path / "traits.csv").iloc[0, :2].tolist() == [1, "kind=low"]


def test_the_printed_time_includes_the_writing(tmp_path, monkeypatch):
    from pdlce._cli import report

    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(report, "_save", lambda *_: clock.__setitem__(0, 70.0))
    assert not main(["network", "--example", "srbct", "--out", str(tmp_path)])
    assert json.loads((tmp_path / "summary.json").read_text())["result"]["seconds"] == 70


def test_a_long_table_of_edges_is_announced(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("pdlce._cli.run._MANY_EDGES", 1000)
    assert not main(["network", "--example", "srbct", "--out", str(tmp_path)])
    assert "--min-correlation" in capsys.readouterr().err
