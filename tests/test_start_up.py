"""The public names load on first use, so that importing pdlce and asking for help are quick."""

import ast

import pytest

import pdlce
from pdlce._checks.read import MISSING, ROW_KINDS
from pdlce._cli import choices
from pdlce._cli.estimators import FAMILIES
from pdlce._correlation import STATISTICS
from pdlce._shrinkage.nonlinear import FORMULAS
from pdlce.penalties import PENALTIES_BY_NAME
from pdlce.tuning._losses import LOSSES
from tests.helpers import FIXTURES, ROOT, run_python


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["fit", "--help"], ["fit"]])
def test_help_and_usage_errors_load_no_numerical_library(arguments):
    code = f"""
import sys
from pdlce._cli.main import main
try:
    main({arguments})
except SystemExit:
    print(sorted({{"numpy", "pandas", "scipy", "sklearn"}} & set(sys.modules)))
"""
    assert run_python(code).stdout.splitlines()[-1] == "[]"


def test_tab_completion_lists_the_public_names_before_they_are_loaded():
    result = run_python("import pdlce; print(*dir(pdlce))")
    public = {name for name in result.stdout.split() if not name.startswith("_")}
    assert public == {*pdlce.__all__, "plot", "theory"} - {"__version__"}


def test_type_checkers_see_the_names_that_are_loaded():
    tree = ast.parse((ROOT / "pdlce/__init__.py").read_text("utf-8"))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    imported = {(node.module, alias.name) for node in block.body for alias in node.names}
    loaded = {(module, name) for module, names in pdlce._NAMES_BY_MODULE.items() for name in names}
    assert imported == loaded | {(None, name) for name in pdlce._SUBMODULES}
    assert all(hasattr(pdlce, name) for name in pdlce.__all__)
    assert not hasattr(pdlce, "SparseCovarianceCv")


@pytest.mark.slow
def test_an_old_pickle_opens_before_pdlce_is_imported():
    path = FIXTURES / "stored-0.1/objects.pickle"
    result = run_python(f"import pickle; print(len(pickle.load(open({str(path)!r}, 'rb'))))")
    assert int(result.stdout) > 0, result.stderr


def test_the_commands_choices_are_the_librarys():
    assert set(choices.ESTIMATORS) == set(FAMILIES)
    assert set(choices.FORMULAS) == set(FORMULAS)
    assert set(choices.LOSSES) == set(LOSSES)
    assert {name: method.suits for name, method in STATISTICS.items()} == choices.METHODS
    assert set(choices.MISSING) == set(MISSING)
    assert set(choices.PENALTIES) == set(PENALTIES_BY_NAME)
    assert set(choices.ROW_KINDS) == set(ROW_KINDS)
