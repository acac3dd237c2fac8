"""Messages spell options as Python, R or the command does, and leave names alone."""

import pickle

import numpy as np
import pytest

import pdlce
from pdlce import SparseCovariance
from pdlce._cli.main import main
from rbridge._messages import render_for_r
from tests.helpers import block_rows, named


@pytest.mark.parametrize("name", ["chr X dose", "change in depth", 'rows="series"', "--header"])
def test_no_message_changes_a_name(name, tmp_path, capsys):
    X = named(block_rows(30, 5)).rename(columns={"g0": name})
    constant = X.assign(**{name: 1.0})
    with pytest.raises(ValueError, match=f"Y has constant values in column '{name}'"):
        pdlce.differences(X, constant)
    constant.to_csv(path := tmp_path / "table.csv", index=False)
    assert main(["network", str(path), "--out", str(tmp_path / "out")]) == 1
    assert repr(name) in capsys.readouterr().err
    with pytest.raises(ValueError, match=f"exclude= names '{name}!'"):
        pdlce.read_table(path, exclude=name + "!")


def test_the_command_spells_options_as_flags(tmp_path, capsys):
    flags = ["--sparse-output", "--n-factors", "1", "--lam", "0.2"]
    assert main(["fit", "--example", "srbct", "--out", str(tmp_path), *flags]) == 1
    assert "--sparse-output needs --n-factors 0 and --solver auto" in capsys.readouterr().err


def test_an_error_keeps_its_options_across_processes():
    from pdlce._cli.spelling import render_for_command_line

    with pytest.raises(ValueError, match="min_eig must be") as caught:
        SparseCovariance(min_eig=2).fit(block_rows(10, 5))
    assert render_for_command_line(pickle.loads(pickle.dumps(caught.value))).startswith(
        "--min-eig must be"
    )


@pytest.mark.parametrize(
    ("options", "in_python", "in_r"),
    [
        ({"penalty": np.array([0.1, 0.2])}, "got array([0.1, 0.2]).", "a = 3); got c(0.1, 0.2)."),
        ({"tol": np.arange(9.0)}, "7., 8.]).", "got c(0, 1, 2, 3, 4, 5, ...)."),
        ({"tol": np.eye(2)}, "[0., 1.]]).", "got an object of dimensions 2×2."),
        ({"method": {"a": 1}}, "; got {'a': 1}.", '"; got a list.'),
        ({"lam": True}, "got True.", "got TRUE."),
        ({"lam": np.ones(3)}, "got shape (3,).", "got length 3."),
        ({"n_jobs": 0}, "None or a non-zero integer; got 0.", "NULL or a non-zero integer; got 0."),
        ({"random_state": -1}, "NumPy generator; got -1.", "not negative; got -1."),
    ],
)
def test_values_are_quoted_in_the_language_of_the_user(options, in_python, in_r):
    with pytest.raises(ValueError) as caught:
        SparseCovariance(**options).fit(block_rows(10, 5))
    assert str(caught.value).endswith(in_python)
    assert render_for_r(caught.value).endswith(in_r)
