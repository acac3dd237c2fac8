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


def test_the_command_goes_on_to_new_samples_and_a_second_study(tmp_path):
    files = {}
    for seed, name in enumerate(["first", "second"]):
        table = pd.DataFrame(three_modules(seed=seed)[0], [f"{name}{i}" for i in range(150)])
        files[name] = table.add_prefix("g").assign(batch=["a", "b"] * 75)
        files[name].to_csv(tmp_path / f"{name}.csv")
    second = str(tmp_path / "second.csv")
    flags = ["--covariates", "batch", "--transform", second, "--preservation", second]
    assert not main(["modules", str(tmp_path / "first.csv"), *flags, "--out", str(tmp_path)])

    (X, batch_x), (Y, batch_y) = ((t.drop(columns="batch"), t["batch"]) for t in files.values())
    modules = find_modules(X, covariates=batch_x)
    for name, expected in {
        "new_scores": modules.transform(Y, covariates=batch_y),
        "memberships": modules.memberships(),
        "preservation": modules.preservation(Y, covariates=batch_y).set_index("module"),
    }.items():
        written = pd.read_csv(tmp_path / f"{name}.csv", index_col=0)
        assert list(written.index) == list(expected.index)
        np.testing.assert_allclose(*(t.select_dtypes("number") for t in (written, expected)))
