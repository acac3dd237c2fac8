"""The groups of flags from which ``options`` assembles the subcommands.

A flag that sets a parameter of the library has that parameter's name. Its default is None, which
leaves the parameter at the library's own default.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .choices import FORMULAS, LOSSES, METHODS, MISSING, PENALTIES, ROW_KINDS

#: A function that adds one flag, with the signature of argparse's ``add_argument``.
AddFlag = Callable[..., Any]

# The settings of a flag that takes no value, and is True if it is given and None otherwise.
_SWITCH = {"action": "store_true", "default": None}

# The settings of a flag that takes the names of two variables, and can be repeated.
_PAIR_OF_VARIABLES = {"action": "append", "nargs": 2, "metavar": ("A", "B")}


def list_of_values(metavar: str = "NAME") -> dict[str, Any]:
    """Return the settings of a flag that takes one or more values, and can be repeated."""
    return {"action": "extend", "nargs": "+", "default": [], "metavar": metavar}


# The next four functions parse the values of flags. They are named by nouns because argparse puts
# their names in its errors, as in "invalid count value".


def count(text: str) -> int:
    """Parse an integer that is not negative."""
    value = int(text)
    if value < 0:
        raise ValueError(text)
    return value


def numbers(text: str) -> list[float]:
    """Parse numbers that are separated by commas."""
    return [float(part) for part in text.split(",")]


def number_or_rule(text: str) -> int | float | str:
    """Parse an integer, a float, or the name of a rule that chooses the number."""
    if text in ("auto", "cv"):
        return text
    if text.isdigit():
        return int(text)
    return float(text)


def floors(text: str) -> float | list[float] | str | Path:
    """Parse --min-eig: a rule, one floor, a floor for each variable, or a summary.json."""
    if text in ("auto", "uniform"):
        return text
    try:
        return numbers(text) if "," in text else float(text)
    except ValueError:
        if Path(text).is_file():
            return Path(text)
        raise


def add_file_flags(add: AddFlag) -> None:
    """Add the flags that say how to read the file. They mirror the parameters of read_table."""
    add("--variables", choices=("columns", "rows"), default="columns", help="where variables lie")
    add("--header", choices=("auto", "yes", "no"), default="auto", help="is the first row names?")
    add("--header-rows", type=count, metavar="N", help="the first N rows are names")
    add("--label-columns", type=count, metavar="N", help="the first N columns are labels")
    add(
        "--columns",
        **list_of_values(),
        help="read only these columns: names, or patterns such as 'LFQ *'",
    )
    add(
        "--long",
        nargs=3,
        default=[],
        metavar=("ROW", "VARIABLE", "VALUE"),
        help="the columns of a file with one value on each line",
    )
    add("--layer", metavar="NAME", help="of an h5ad file, or raw (default: X)")
    add("--exclude", action="append", default=[], metavar="NAME", help="set aside; repeatable")
    add("--drop-constant", action="store_true", help="set aside variables that do not vary")
    add(
        "--na-values",
        **list_of_values("CODE"),
        help="codes for a missing cell, such as -99.99",
    )
    add("--blank-as-zero", action="store_true", help="an empty cell is a count of zero")
    add("--delimiter", metavar="CHAR", help="one character, tab or space (default: detected)")
    add("--decimal", choices=("point", "comma", ".", ","), metavar="{point,comma}", help="the mark")
    add("--encoding", help="such as cp1251 (default: detected)")
    add("--sheet", help="a sheet, a file in a zip archive, a GEO platform or a feature type")
    add("--skip-rows", type=count, default=0, metavar="N", help="ignore the first N lines")
    add("--skip-footer", type=count, default=0, metavar="N", help="ignore the last N rows")
    add(
        "--max-unpacked",
        type=float,
        default=1.0,
        metavar="GIB",
        help="the most that the file may unpack to (default: 1)",
    )


def add_row_metadata_flags(add: AddFlag) -> None:
    """Add the flags that name a column, or a file, with one value for each observation."""
    add("--samples", type=Path, metavar="FILE", help="a sheet whose columns the flags may name")
    add("--groups", metavar="NAME", help="rows that belong together, such as one subject's visits")
    add(
        "--covariates",
        **list_of_values(),
        help="effects to take out, such as age or batch; NAME:category reads numbers as categories",
    )
    add(
        "--depth",
        metavar="NAME",
        help="the exposure behind each row's counts (default: each row's sum)",
    )
    add("--sample-weight", "--weights", metavar="NAME", help="each row's weight")


def add_common_flags(add: AddFlag) -> None:
    """Add the parameters that ``fit``, ``network`` and ``modules`` share."""
    add("--rows", choices=ROW_KINDS, help="series: in the order of time; frequencies: with counts")
    method_help = "; ".join(f"{name} suits {data}" for name, data in METHODS.items())
    add("--method", choices=METHODS, help=method_help)
    add("--missing", choices=MISSING, help="what to do with missing cells")
    add("--constant", choices=("raise", "keep"), help="what to do with constant variables")
    add("--fdr", type=float, metavar="Q", help="keep the pairs discovered at this false share")
    add("--n-jobs", type=int, metavar="N", help="workers to use; -1 for all cores")


def add_seed_flag(add: AddFlag) -> None:
    add("--random-state", "--seed", type=int, metavar="N", help="(default: 0)")


def add_module_flags(add: AddFlag) -> None:
    """Add the parameters of ``find_modules``."""
    add("--signed", **_SWITCH, help="members must all move the same way")
    add("--min-size", type=int, metavar="N", help="the fewest variables in a module (default: 5)")
    add("--resolution", type=float, metavar="R", help="larger gives smaller modules (default: 1)")


def add_problem_flags(add: AddFlag) -> None:
    """Add the parameters of the penalised problem that both ``fit`` and ``repair`` solve."""
    add("--lam", type=float, metavar="L", help="the threshold (default: tuned; for repair, 0)")
    add(
        "--penalty",
        metavar="P",
        help=f"{', '.join(PENALTIES)}, or as in scad:a=3 (default: scad)",
    )
    add(
        "--min-eig",
        type=floors,
        metavar="E",
        help="auto, uniform, a floor, one for each variable as E,E,..., or an earlier summary.json",
    )
    add("--tol", type=float, help="the duality gap to reach (default: 1e-6)")
    add("--max-iter", type=int, metavar="N", help="(default: 5000)")


def add_estimator_flags(add: AddFlag) -> None:
    """Add the other parameters of the estimators. Each estimator accepts only some of them."""
    add("--scale", choices=("correlation", "covariance"), help="what is penalised")
    add("--entrywise", **_SWITCH, help="scale the threshold by each entry's standard error")
    add("--n-factors", type=number_or_rule, metavar="K", help="principal factors, auto or cv")
    add("--shrink-factors", action=argparse.BooleanOptionalAction, help="(default: only with cv)")
    add("--ridge", type=float, metavar="R", help="of low-rank's residuals (default: tuned)")
    add("--free", **_PAIR_OF_VARIABLES, help="leave this pair unpenalised; repeatable")
    add("--zeros", **_PAIR_OF_VARIABLES, help="force this pair to zero; repeatable")
    add("--assume-centered", **_SWITCH, help="take the mean to be zero")
    add("--ddof", type=int, help="variances divide by n - DDOF (default: 0)")
    add("--sparse-output", **_SWITCH, help="hold no dense matrix, and write Matrix Market files")
    add("--n-subsamples", type=int, metavar="B", help="add selection frequencies to edges.csv")
    add("--solver", choices=("auto", "adm", "alm"), help="for the final fit")
    add("--lams", type=numbers, metavar="L,L,...", help="the thresholds to try")
    add("--bandwidths", type=numbers, metavar="K,K,...", help="the bandwidths to try")
    add(
        "--cv",
        choices=("subsample", "kfold", "reverse_kfold", "sure"),
        help="the splits, or sure for none",
    )
    add("--n-splits", type=int, metavar="K", help="(default: 5)")
    add("--test-size", type=number_or_rule, metavar="N", help="rows to hold out, or their share")
    add("--loss", choices=LOSSES, metavar="LOSS", help=", ".join(LOSSES))
    add("--rule", choices=("min", "1se"), help="1se gives a sparser estimate")
    add("--repair", **_SWITCH, help="make thresholding, banding or tapering positive definite")
    add("--threshold-diagonal", **_SWITCH, help="let thresholding shrink the variances too")
    add("--blend", **_SWITCH, help="let the selector combine its candidates")
    add("--formula", choices=FORMULAS, help="of nonlinear shrinkage")
    add("--n-bootstraps", type=int, metavar="B", help="hierarchies to average (default: 50)")
    add("--ordered", **_SWITCH, help="let the selector try banding and tapering")
    add("--allow-indefinite", **_SWITCH, help="let an indefinite candidate win the selection")


def add_network_flags(add: AddFlag) -> None:
    """Add the parameters that choose which hypothesis ``network`` tests for each pair."""
    add("--other-method", choices=METHODS, help="for --other (default: as --method)")
    add("--partial", **_SWITCH, help="test direct links, given all other variables")
    add("--min-correlation", type=float, metavar="R", help="test that a pair is stronger than R")
    add(
        "--paired",
        action=argparse.BooleanOptionalAction,
        help="with --between: both sets of rows hold the same --groups",
    )
