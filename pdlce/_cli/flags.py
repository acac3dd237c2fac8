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
    add(
        "--variables",
        choices=("columns", "rows"),
        default="columns",
        help="whether the variables are the file's columns or its rows, as genes often are "
        "(default: columns)",
    )
    add(
        "--header",
        choices=("auto", "yes", "no"),
        default="auto",
        help="whether the first row holds names (default: auto)",
    )
    add(
        "--header-rows",
        type=count,
        metavar="N",
        help="read the first N rows as names (default: detected)",
    )
    add(
        "--label-columns",
        type=count,
        metavar="N",
        help="read the first N columns as labels and not as data (default: detected)",
    )
    add(
        "--columns",
        **list_of_values(),
        help="read only these columns, given as names or as patterns such as 'LFQ *' (default: "
        "all)",
    )
    add(
        "--long",
        nargs=3,
        default=[],
        metavar=("ROW", "VARIABLE", "VALUE"),
        help="read a file with one value on each line, whose three named columns hold the "
        "observation, the variable and the value",
    )
    add("--layer", metavar="NAME", help="the layer of an h5ad file to read, or raw (default: X)")
    add(
        "--exclude",
        action="append",
        default=[],
        metavar="NAME",
        help="leave out this variable; can be repeated",
    )
    add("--drop-constant", action="store_true", help="leave out the variables that do not vary")
    add(
        "--na-values",
        **list_of_values("CODE"),
        help="further codes that stand for a missing value, such as -99.99",
    )
    add(
        "--blank-as-zero",
        action="store_true",
        help="read an empty cell as zero and not as a missing value",
    )
    add(
        "--delimiter",
        metavar="CHAR",
        help="the character between the fields, or the word tab or space (default: detected)",
    )
    add(
        "--decimal",
        choices=("point", "comma", ".", ","),
        metavar="{point,comma}",
        help="the decimal mark (default: detected)",
    )
    add("--encoding", help="the text encoding, such as cp1251 (default: detected)")
    add(
        "--sheet",
        help="the part of the file to read: a worksheet, a file in a zip archive, a GEO platform "
        "or a type of feature",
    )
    add(
        "--skip-rows",
        type=count,
        default=0,
        metavar="N",
        help="ignore the first N lines (default: 0)",
    )
    add(
        "--skip-footer",
        type=count,
        default=0,
        metavar="N",
        help="ignore the last N rows (default: 0)",
    )
    add(
        "--max-unpacked",
        type=float,
        default=1.0,
        metavar="GIB",
        help="the maximum size of a compressed file once it is unpacked, in GiB (default: 1)",
    )


def add_row_metadata_flags(add: AddFlag) -> None:
    """Add the flags that name a column, or a file, with one value for each observation."""
    add(
        "--samples",
        type=Path,
        metavar="FILE",
        help="a sample sheet, which has a line for each observation",
    )
    add(
        "--groups",
        metavar="NAME",
        help="a label that is shared by observations that belong together, such as one subject's "
        "visits",
    )
    add(
        "--covariates",
        **list_of_values(),
        help="effects to regress out, such as age or batch; write NAME:category to read numbers "
        "as categories",
    )
    add(
        "--depth",
        metavar="NAME",
        help="with --method counts, each observation's sequencing depth (default: the sum of its "
        "counts)",
    )
    add(
        "--sample-weight",
        "--weights",
        metavar="NAME",
        help="each observation's weight (default: equal weights)",
    )


def add_data_flags(add: AddFlag) -> None:
    """Add the parameters that say what kind of data the file holds."""
    suited_data = ", ".join(f"{name} for {data}" for name, data in METHODS.items())
    add(
        "--method",
        choices=METHODS,
        metavar="METHOD",
        help=f"how to measure correlations: {suited_data} (default: pearson)",
    )
    add(
        "--missing",
        choices=MISSING,
        help="what to do about missing values: stop with an error, use the observations that each "
        "pair has in common, or use the EM algorithm (default: raise)",
    )
    add(
        "--rows",
        choices=ROW_KINDS,
        help="how the observations are related: series if they are in the order of time, and "
        "frequencies if --weights counts identical observations (default: independent)",
    )
    add(
        "--constant",
        choices=("raise", "keep"),
        help="what to do about a variable that does not vary: stop with an error, or keep it as "
        "uncorrelated (default: raise)",
    )


def add_jobs_flag(add: AddFlag) -> None:
    add(
        "--n-jobs",
        type=int,
        metavar="N",
        help="the number of parallel workers, or -1 for all cores (default: 1)",
    )


def add_seed_flag(add: AddFlag) -> None:
    add(
        "--random-state",
        "--seed",
        type=int,
        metavar="N",
        help="the seed of the random numbers (default: 0)",
    )


def add_fdr_flag(add: AddFlag) -> None:
    add(
        "--fdr",
        type=float,
        metavar="Q",
        help="the false discovery rate at which the pairs are tested (default: 0.05)",
    )


def add_module_flags(add: AddFlag) -> None:
    """Add the parameters of ``find_modules``."""
    add(
        "--min-size",
        type=int,
        metavar="N",
        help="the minimum number of variables in a module (default: 5)",
    )
    add(
        "--resolution",
        type=float,
        metavar="R",
        help="the resolution of the clustering; a larger one gives smaller modules (default: 1)",
    )
    add("--signed", **_SWITCH, help="join only variables that are positively correlated")


def _add_penalty_flag(add: AddFlag) -> None:
    add(
        "--penalty",
        metavar="P",
        help=f"how the entries above the threshold are shrunk: {', '.join(PENALTIES)}; set a "
        "penalty's parameter as in scad:a=3 (default: scad)",
    )


def add_fit_penalty_flags(add: AddFlag) -> None:
    """Add the parameters of the penalised problem, with the defaults that they have in ``fit``."""
    _add_penalty_flag(add)
    add(
        "--lam",
        type=float,
        metavar="L",
        help="the threshold lambda; a larger one gives more zeros (default: tuned)",
    )
    add(
        "--min-eig",
        type=floors,
        metavar="E",
        help="the floor, which is a lower bound on the eigenvalues: a number, a list E,E,... with "
        "one for each variable, an earlier summary.json, auto to tune one for each variable, or "
        "uniform to tune one for all (default: auto, or 0.001 with --lam, --matrix or --repair)",
    )


def add_repair_penalty_flags(add: AddFlag) -> None:
    """Add the parameters of the penalised problem, with the defaults that ``repair`` gives them."""
    add(
        "--min-eig",
        type=floors,
        metavar="E",
        help="the floor, which is a lower bound on the eigenvalues of the correlation matrix: a "
        "number, a list E,E,... with one for each variable, or an earlier summary.json (default: "
        "1e-6)",
    )
    add(
        "--lam",
        type=float,
        metavar="L",
        help="a threshold above 0 makes the result sparse too (default: 0)",
    )
    _add_penalty_flag(add)


def add_convergence_flags(add: AddFlag) -> None:
    """Add the parameters that say when the solver stops."""
    add(
        "--tol",
        type=float,
        help="stop when the objective is proven to be within this proportion of its optimum "
        "(default: 1e-6, or 1e-4 in a low-rank fit)",
    )
    add(
        "--max-iter", type=int, metavar="N", help="the maximum number of iterations (default: 5000)"
    )


def add_solver_flag(add: AddFlag) -> None:
    add(
        "--solver",
        choices=("auto", "adm", "alm"),
        help="the algorithm of the final fit; adm and alm serve to reproduce the method's paper "
        "(default: auto)",
    )


def add_model_flags(add: AddFlag) -> None:
    """Add the parameters that change what the sparse estimator estimates."""
    add(
        "--scale",
        choices=("correlation", "covariance"),
        help="the matrix to regularise (default: correlation, or covariance with --estimator "
        "nonlinear)",
    )
    add("--entrywise", **_SWITCH, help="scale the threshold by each entry's standard error")
    add(
        "--floor-multiple",
        type=float,
        metavar="M",
        help="with --lam, set each variable's floor to M times its unique variance (default: use "
        "--min-eig)",
    )
    add(
        "--n-factors",
        type=number_or_rule,
        metavar="K",
        help="the number of common factors to take out before the remainder is made sparse; auto "
        "counts them from the eigenvalues, and cv tunes the number (default: 0)",
    )
    add(
        "--shrink-factors",
        action=argparse.BooleanOptionalAction,
        help="whether to correct the factors' eigenvalues for noise (default: only with "
        "--n-factors cv)",
    )
    add(
        "--fdr",
        type=float,
        metavar="Q",
        help="force to zero the pairs that are not discovered at this false discovery rate "
        "(default: no test)",
    )
    add("--free", **_PAIR_OF_VARIABLES, help="do not penalise this pair; can be repeated")
    add("--zeros", **_PAIR_OF_VARIABLES, help="force this pair to zero; can be repeated")
    add("--assume-centered", **_SWITCH, help="take the means to be zero, and do not estimate them")
    add(
        "--ddof",
        type=int,
        help="divide variances by n - DDOF (default: 0, or 1 with --estimator nonlinear)",
    )


def add_estimator_output_flags(add: AddFlag) -> None:
    """Add the parameters of the estimators that change what is written."""
    add(
        "--sparse-output",
        **_SWITCH,
        help="hold no dense matrix in memory, and write Matrix Market files; use it for very many "
        "variables",
    )
    add(
        "--n-subsamples",
        type=int,
        metavar="B",
        help="refit on B random halves of the data, and add to edges.csv how often each pair is "
        "selected (default: 0)",
    )


def add_tuning_flags(add: AddFlag) -> None:
    """Add the parameters of cross-validation."""
    add(
        "--cv",
        choices=("subsample", "kfold", "reverse_kfold", "sure"),
        help="how to split the observations; sure makes no splits, and uses Stein's unbiased risk "
        "estimate (default: subsample)",
    )
    add("--n-splits", type=int, metavar="K", help="the number of splits (default: 5)")
    add(
        "--test-size",
        type=number_or_rule,
        metavar="N",
        help="the number or the proportion of observations that subsample holds out (default: n / "
        "log n)",
    )
    add(
        "--loss",
        choices=LOSSES,
        metavar="LOSS",
        help=f"the held-out loss to minimise: {', '.join(LOSSES)} (default: frobenius)",
    )
    add(
        "--rule",
        choices=("min", "1se"),
        help="min chooses the lowest loss, and 1se the sparsest estimate within one standard "
        "error of it (default: min)",
    )
    add(
        "--lams",
        type=numbers,
        metavar="L,L,...",
        help="the thresholds to try (default: chosen from the data)",
    )


def add_other_estimator_flags(add: AddFlag) -> None:
    """Add the parameters that only estimators other than the sparse one accept."""
    add(
        "--optimism",
        type=float,
        metavar="X",
        help="low-rank: how much the remainder understates new variances, as an earlier fit "
        "measured it (default: measured)",
    )
    add(
        "--ridge",
        type=float,
        metavar="R",
        help="low-rank: the ridge penalty of the regressions that give the residuals (default: "
        "tuned)",
    )
    add(
        "--blend",
        **_SWITCH,
        help="select: use a weighted mean of the candidates, and not only the best",
    )
    add(
        "--ordered",
        **_SWITCH,
        help="select: try banding and tapering too, as the variables have a natural order",
    )
    add(
        "--allow-indefinite",
        **_SWITCH,
        help="select: allow a candidate that is not positive definite to win",
    )
    add(
        "--repair",
        **_SWITCH,
        help="thresholding, banding, tapering: make the estimate positive definite",
    )
    add("--threshold-diagonal", **_SWITCH, help="thresholding: shrink the variances too")
    add(
        "--bandwidths",
        type=numbers,
        metavar="K,K,...",
        help="banding, tapering: the bandwidths to try (default: chosen from the data)",
    )
    add(
        "--formula",
        choices=FORMULAS,
        help="nonlinear: the formula that shrinks the eigenvalues (default: analytical)",
    )
    add(
        "--n-bootstraps",
        type=int,
        metavar="B",
        help="hierarchical: the number of bootstrap samples whose hierarchies are averaged "
        "(default: 50)",
    )


def add_hypothesis_flags(add: AddFlag) -> None:
    """Add the parameters that choose which hypothesis ``network`` tests for each pair."""
    add("--partial", **_SWITCH, help="test partial correlations, given all other variables")
    add(
        "--min-correlation",
        type=float,
        metavar="R",
        help="test whether each correlation is beyond R in absolute value (default: 0)",
    )


def add_two_sample_flags(add: AddFlag) -> None:
    """Add the parameters of ``network`` that apply to two data sets or two classes."""
    add(
        "--other-method",
        choices=METHODS,
        metavar="METHOD",
        help="the correlation method for the variables of --other (default: that of --method)",
    )
    add(
        "--paired",
        action=argparse.BooleanOptionalAction,
        help="with --between, whether both classes hold the same subjects, which --groups names "
        "(default: not paired)",
    )
