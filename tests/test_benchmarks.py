"""The benchmark scripts resume their work and compare like with like."""

from benchmarks import paper, selection


def test_the_experiments_resume_after_a_torn_write(tmp_path):
    path, plan = tmp_path / "draws.jsonl", [("20 blocks", 40, 100, draw) for draw in range(2)]
    paper.run_missing(path, plan, n_jobs=1)
    whole = paper.read_draws(path)
    path.write_text(path.read_text()[:-20])
    assert len(paper.read_draws(path)) == len(whole) / 2
    paper.run_missing(path, plan, n_jobs=1)
    assert paper.read_draws(path) == whole


def test_the_selector_is_measured_beside_its_own_candidates():
    errors = selection.frobenius_trial("block", seed=0)
    assert {"scad", "ledoit-wolf", "selector"} <= set(errors)
    assert errors["selector"] < errors["ledoit-wolf"]
