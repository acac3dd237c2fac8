"""How the command writes its results, and what happens to those that are in the folder."""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdlce._cli import writing
from pdlce._cli.main import main
from tests.cli.helpers import X
from tests.helpers import read_mtx

FIT = "fit x.csv --lam 0.3"


@pytest.fixture(autouse=True)
def data(run):
    X.rename(columns={"g0": "β-カテニン"}).to_csv("x.csv", index=False)


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def test_a_repair_keeps_the_fit_in_its_folder(run, capsys):
    run(FIT)
    before = contents()
    assert run("repair out/correlation.csv --min-eig 0.3 --quiet") == 0
    assert "summary.json is now fit.summary.json" in capsys.readouterr().err
    after = contents()
    for name, content in before.items():
        assert after.get(f"fit.{name}", after[name]) == content
    assert set(after) - set(before) == {
        "repaired.csv", "changes.csv", "fit.summary.json", "fit.report.png",
    }  # fmt: skip


def test_a_command_replaces_only_its_own_earlier_run(run):
    run(FIT)
    run("network x.csv")
    network = contents()
    assert b"covariance" in network["fit.edges.csv"] and b"q_value" in network["edges.csv"]
    run("repair out/correlation.csv")
    assert run(f"{FIT} --sparse-output --no-graphml") == 0
    after = contents()
    assert after["network.edges.csv"] == network["edges.csv"]
    assert after["network.summary.json"] == network["summary.json"]
    assert after["network.graphml"] == network["network.graphml"]
    assert "repaired.csv" in after and "repair.summary.json" in after
    assert not [name for name in after if name.startswith(("fit.", "covariance.csv"))]


def test_a_result_is_not_renamed_onto_another_file(run, capsys):
    run(FIT)
    Path("out/fit.report.png").write_text("mine")
    before = contents()
    assert run("network x.csv") == 1
    assert "Choose another --out" in capsys.readouterr().err and contents() == before


def test_a_failure_undoes_the_renaming(run, monkeypatch):
    run(FIT)
    before = contents()
    replace = os.replace

    def failing(source, target):
        if target == Path("out/matrix.csv"):
            raise OSError("No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    assert run("network x.csv") == 1 and contents() == before


def test_a_folder_that_cannot_be_written_is_refused_before_reading(run, capsys, monkeypatch):
    def refuse(path, content):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert run("fit absent.csv") == 1
    assert "can be written to (Access is denied)" in capsys.readouterr().err
    assert os.listdir() == ["x.csv"]


def test_results_are_staged_in_a_folder_with_the_usual_permissions(run, monkeypatch):
    modes = []
    mkdir = os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
    assert run(FIT) == 0
    assert set(modes) == {0o777}


def test_files_are_utf8_with_line_feeds_under_any_folder_name():
    assert main([*FIT.split(), "--sparse-output", "--out", "résultats 結果"]) == 0
    folder = Path("résultats 結果")
    for name in ("variables.csv", "summary.json", "network.graphml"):
        text = (folder / name).read_bytes().decode("utf-8")
        assert "β-カテニン" in text and "\r" not in text
    assert np.allclose(read_mtx(folder / "covariance.mtx").diagonal(), X.var(ddof=0))


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_printing_survives_a_stream_that_is_not_utf8(run, monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    assert run(f"{FIT} --exclude β-カテニン") == 0
    assert run(f"{FIT} --exclude λ") == 1
    with pytest.raises(SystemExit):
        run("fit --help")
    stream.flush()
    printed = stream.buffer.getvalue()
    assert rb"\u30ab" in printed and rb"\u03bb" in printed and b"--lam" in printed


def test_every_kind_of_number_reads_back_to_the_same_bits():
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=200) * 10.0 ** rng.integers(-300, 300, 200)
    numbers[:6] = [0.0, -0.0, 5e-324, np.inf, -np.inf, np.nan]
    frame = pd.DataFrame({"x": numbers, "k": np.arange(200), "name": ["a", None] * 100})
    writing.write_frame(Path("t.csv"), frame)
    found = pd.read_csv("t.csv", converters={"x": lambda text: float(text or "nan")})
    assert found["x"].to_numpy().tobytes() == numbers.tobytes()
    assert found["k"].equals(frame["k"]) and found["name"].isna().equals(frame["name"].isna())
