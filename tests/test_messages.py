"""Messages spell options as Python, R or the command does, and leave names alone."""

import pickle

import pytest

import pdlce
from pdlce import SparseCovariance
from pdlce._cli.main import main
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
