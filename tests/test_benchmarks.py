"""The benchmark scripts resume their work and compare like with like."""

import pytest

from benchmarks import common, paper, publish, selection
from pdlce import CovarianceSelector, SparseCovariance
from pdlce.datasets import make_covariance, sample


def test_the_experiments_resume_after_a_torn_write(tmp_path):
    path, plan = tmp_path / "draws.jsonl", [("20 blocks", 40, 100, draw) for draw in range(2)]
    paper.run_missing(path, plan, n_jobs=1)
    whole = paper.read_draws(path)
    path.write_text(path.read_text()[:-20])
    assert len(paper.read_draws(path)) == len(whole) / 2
    paper.run_missing(path, plan, n_jobs=1)
    assert paper.read_draws(path) == whole


def test_the_selector_is_measured_beside_its_own_candidates():
    errors = selection.beside_its_candidates(CovarianceSelector(), "block", "frobenius", 1, 1).loc[
        0
    ]
    assert {"scad", "ledoit-wolf", "selector"} <= set(errors.index)
    assert errors["selector"] < errors["ledoit-wolf"]


def test_publishing_replaces_only_the_tables_that_were_measured(tmp_path):
    old = "| a |\n|---|\n| 1 |\n"
    page = tmp_path / "page.md"
    page.write_text(f"<!-- table: new -->\n\n{old}\nText.\n\n<!-- table: kept -->\n\n{old}")
    common.report([{"b": 2, "c": ""}], tmp_path / "out", "new")
    assert publish.publish(tmp_path / "out", tmp_path) == ["new.md"]
    assert publish.published_rows("new", tmp_path) == [{"b": "2", "c": ""}]
    assert page.read_text().endswith(f"|\n\nText.\n\n<!-- table: kept -->\n\n{old}")


def test_the_expected_likelihood_is_that_of_many_new_observations():
    truth = make_covariance("toeplitz", 5)
    fit = SparseCovariance().fit(sample(truth, 30))
    held_out = -fit.score(sample(truth, 200_000, random_state=1)) / 5
    assert common.expected_nll(fit, truth) == pytest.approx(held_out, abs=0.005)
