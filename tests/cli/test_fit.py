"""``pdlce fit`` and ``pdlce demo``: their flags, output files and errors."""

import json
import os
from inspect import signature

import numpy as np
import pandas as pd
import pytest

import pdlce
from pdlce._cli import estimators, options, report
from pdlce._cli.main import main
from tests.helpers import assert_feasible, named, read_mtx


@pytest.fixture
def fit(tmp_path, X):
    source = tmp_path / "data.csv"
    named(X).rename(columns={"g0": "=1+1", "g1": "$a_^$", "g2": "-b"}).to_csv(source)
    return lambda *flags: main(["fit", str(source), "--out", str(tmp_path / "out"), *flags])


def matrix(path):
    return pd.read_csv(path, index_col=0, dtype=str).map(float)


def test_the_demo(tmp_path, capsys):
    assert main(["fit", "--example", "srbct", "--out", str(tmp_path)]) == 0
    printed, summary = capsys.readouterr().out, json.loads((tmp_path / "summary.json").read_text())
    for label in ("Lambda", "floor", "zeros", "Smallest eigenvalue", "gap", "Time"):
        assert label in printed
    assert_feasible(matrix(tmp_path / "correlation.csv").to_numpy(), np.array(summary["floors"]))
    assert summary["result"]["min_eig"] == min(summary["floors"]) and not summary["warnings"]
    # The three strongest sample correlations are 0.97.
    assert (pd.read_csv(tmp_path / "edges.csv")["correlation"][:3] > 0.9).all()
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_numbers_round_trip_and_formulas_stay_text(fit, tmp_path, X, capsys):
    assert fit("--lam", "0.3", "--penalty", "mcp:gamma=2", "--zeros", "g3", "g4") == 0
    assert "60 observations and 20 variables.\n  Set aside 'column 1'" in capsys.readouterr().out
    expected = pdlce.SparseCovariance(0.3, pdlce.MCP(2.0), zeros=[(3, 4)]).fit(X)
    written = matrix(tmp_path / "out/covariance.csv")
    assert np.array_equal(written, expected.covariance_)
    assert list(written.index[:3]) == list(written.columns[:3]) == ["'=1+1", "$a_^$", "'-b"]
    edges = pd.read_csv(tmp_path / "out/edges.csv", dtype=str)
    assert edges["covariance"].map(float).equals(expected.edges()["covariance"])
    assert "'=1+1" in set(edges["source"])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["format_version"] == 1 and summary["input"]["variables"][0] == "=1+1"
    assert set(summary["parameters"]) == set(expected.get_params())


def test_an_earlier_runs_floors_are_used_again(fit, tmp_path):
    fit()
    tuned, stored = matrix(tmp_path / "out/covariance.csv"), tmp_path / "out/summary.json"
    summary = json.loads(stored.read_text())
    for floors in (str(stored), ",".join(map(str, summary["floors"]))):
        assert fit("--lam", str(summary["result"]["lam"]), "--min-eig", floors) == 0
        assert matrix(tmp_path / "out/covariance.csv").equals(tuned)


def test_every_parameter_has_a_flag():
    flags = vars(options.parse_command_line(["fit", "x", "--out", "y"])[0])
    # A selector's candidates and their weights reach the command through --tuned.
    without_flag = {"verbose", "candidates", "blend_weights"}
    for kind in (pdlce.SparseCovariance, *estimators.FAMILIES.values()):
        assert set(signature(kind).parameters) - set(flags) <= without_flag


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags, key",
    [
        ("--estimator select --n-splits 2", "selected"),
        ("--estimator select --blend --loss likelihood", "selected"),
        ("--estimator nonlinear --formula quadratic-inverse", "smallest_eigenvalue"),
        ("--estimator hierarchical --n-bootstraps 5", "smallest_eigenvalue"),
        ("--n-factors cv --cv sure --no-shrink-factors", "lam"),
        ("--estimator tapering --repair", "bandwidth"),
        ("--lam 0.3 --floor-multiple 0.5", "max_floor"),
        ("--estimator low-rank --lam 0.3 --ridge 2 --optimism 1", "ridge"),
        ("--estimator thresholding --lam 0.3 --repair", "lam"),
        ("--lam 0.3 --min-eig auto --n-factors 1 --n-subsamples 3", "n_factors"),
    ],
)
def test_other_estimators(fit, tmp_path, flags, key):
    assert fit(*flags.split()) == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["result"][key]


def test_sparse_output_replaces_the_earlier_run_whole(fit, tmp_path):
    fit("--lam", "0.3")
    dense = matrix(tmp_path / "out/covariance.csv")
    (tmp_path / "out/mine.txt").write_text("kept")
    assert fit("--lam", "0.3", "--sparse-output") == 0
    assert np.allclose(read_mtx(tmp_path / "out/covariance.mtx"), dense, atol=1e-12)
    assert not (tmp_path / "out/covariance.csv").exists() and (tmp_path / "out/mine.txt").exists()


@pytest.mark.parametrize("stage", ["drawing", "moving"])
def test_a_failure_leaves_the_earlier_outputs(fit, tmp_path, monkeypatch, stage):
    def contents():
        return {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    fit("--lam", "0.3")
    before, replace, calls = contents(), os.replace, []

    def failing(*arguments):
        calls.append(1)
        if stage == "drawing" or len(calls) == 8:
            raise OSError("No space left on device")
        replace(*arguments)

    monkeypatch.setattr(
        *((report, "draw_report") if stage == "drawing" else (os, "replace")), failing
    )
    assert fit("--lam", "0.5") == 1
    assert contents() == before


def test_the_input_is_never_overwritten(tmp_path, X, capsys):
    named(X).to_csv(tmp_path / "edges.csv")
    assert main(["fit", str(tmp_path / "edges.csv"), "--out", str(tmp_path)]) == 1
    assert "is the input" in capsys.readouterr().err and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--lam -1", "lam must not be negative"),
        ("--lam x", "--lam"),
        ("--lam 0.2 --rule 1se", "--rule does not apply"),
        ("--penalty scad:q=1", "no parameter q"),
        ("--exclude nothing", "'nothing'"),
        ("--encoding klingon", "klingon"),
    ],
)
def test_errors_are_one_line(fit, tmp_path, capsys, flags, message):
    try:
        status = fit(*flags.split())
    except SystemExit as stop:
        status = stop.code
    [line] = capsys.readouterr().err.splitlines()
    assert status and message in line and not (tmp_path / "out").exists()
