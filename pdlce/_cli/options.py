"""The command's flags."""

import argparse
import re
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from .._checks.read import MISSING, ROW_KINDS
from .._correlation import STATISTICS
from .._shrinkage.nonlinear import FORMULAS
from .._version import __version__
from ..penalties import PENALTIES_BY_NAME
from ..tuning._losses import LOSSES
from .estimators import FAMILIES


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # As from Python 3.14 on, so that -99,-999 is a value and not a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pdlce: error: {message} (see {self.prog} --help)\n")


def count(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def number_or_rule(text: str) -> int | float | str:
    return text if text in ("auto", "cv") else int(text) if text.isdigit() else float(text)


def floors(text: str) -> float | list[float] | str | Path:
    if text in ("auto", "uniform"):
        return text
    try:
        return numbers(text) if "," in text else float(text)
    except ValueError:
        if Path(text).is_file():
            return Path(text)
        raise


def _names(shown: str = "NAME") -> dict[str, Any]:
    return {"action": "extend", "nargs": "+", "default": [], "metavar": shown}


def _add_input(add: Any) -> None:
    add("--variables", choices=("columns", "rows"), default="columns", help="where variables lie")
    add("--header", choices=("auto", "yes", "no"), default="auto", help="is the first row names?")
    add("--header-rows", type=count, metavar="N", help="the first N rows are names")
    add("--label-columns", type=count, metavar="N", help="the first N columns are labels")
    add(
        "--columns",
        **_names(),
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
        **_names("CODE"),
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


def _add_rows(add: Any) -> None:
    """Each names a column of the table, or a file with a line for each of its rows."""
    add("--samples", type=Path, metavar="FILE", help="a sheet whose columns the flags may name")
    add("--groups", metavar="NAME", help="rows that belong together, such as one subject's visits")
    add(
        "--covariates",
        **_names(),
        help="effects to take out, such as age or batch; NAME:category reads numbers as categories",
    )
    add(
        "--depth",
        metavar="NAME",
        help="the exposure behind each row's counts (default: each row's sum)",
    )
    add("--sample-weight", "--weights", metavar="NAME", help="each row's weight")


def _add_sample(add: Any) -> None:
    """The parameters that fits and tests share."""
    add("--rows", choices=ROW_KINDS, help="series: in the order of time; frequencies: with counts")
    suits = "; ".join(f"{name} suits {kind.suits}" for name, kind in STATISTICS.items())
    add("--method", choices=STATISTICS, help=suits)
    add("--missing", choices=MISSING, help="what to do with missing cells")
    add("--constant", choices=("raise", "keep"), help="what to do with constant variables")
    add("--fdr", type=float, metavar="Q", help="keep the pairs discovered at this false share")
    add("--n-jobs", type=int, metavar="N", help="workers to use; -1 for all cores")


def _add_seed(add: Any) -> None:
    add("--random-state", "--seed", type=int, metavar="N", help="(default: 0)")


def _add_modules(add: Any) -> None:
    add("--signed", action="store_true", default=None, help="members must all move the same way")
    add("--min-size", type=int, metavar="N", help="the fewest variables in a module (default: 5)")
    add("--resolution", type=float, metavar="R", help="larger gives smaller modules (default: 1)")


def _add_problem(add: Any) -> None:
    add("--lam", type=float, metavar="L", help="the threshold (default: tuned; for repair, 0)")
    add(
        "--penalty",
        metavar="P",
        help=f"{', '.join(PENALTIES_BY_NAME)}, or as in scad:a=3 (default: scad)",
    )
    floor = "auto, uniform, a floor, one for each variable as E,E,..., or an earlier summary.json"
    add("--min-eig", type=floors, metavar="E", help=floor)
    add("--tol", type=float, help="the duality gap to reach (default: 1e-6)")
    add("--max-iter", type=int, metavar="N", help="(default: 5000)")


def _add_estimator(add: Any) -> None:
    """Each of these is named after a parameter, and None leaves that at its default."""
    on = {"action": "store_true", "default": None}
    pair = {"action": "append", "nargs": 2, "metavar": ("A", "B")}
    add("--scale", choices=("correlation", "covariance"), help="what is penalised")
    add("--entrywise", **on, help="scale the threshold by each entry's standard error")
    add("--n-factors", type=number_or_rule, metavar="K", help="principal factors, auto or cv")
    add("--shrink-factors", action=argparse.BooleanOptionalAction, help="(default: only with cv)")
    add("--ridge", type=float, metavar="R", help="of low-rank's residuals (default: tuned)")
    add("--free", **pair, help="leave this pair unpenalised; repeatable")
    add("--zeros", **pair, help="force this pair to zero; repeatable")
    add("--assume-centered", **on, help="take the mean to be zero")
    add("--ddof", type=int, help="variances divide by n - DDOF (default: 0)")
    add("--sparse-output", **on, help="hold no dense matrix, and write Matrix Market files")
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
    add("--repair", **on, help="make thresholding, banding or tapering positive definite")
    add("--threshold-diagonal", **on, help="let thresholding shrink the variances too")
    add("--blend", **on, help="let the selector combine its candidates")
    add("--formula", choices=FORMULAS, help="of nonlinear shrinkage")
    add("--n-bootstraps", type=int, metavar="B", help="hierarchies to average (default: 50)")
    add("--ordered", **on, help="let the selector try banding and tapering")
    add("--allow-indefinite", **on, help="let an indefinite candidate win the selection")


def _add_command(commands: Any, name: str, purpose: str, *adders: Any) -> tuple[Any, list[str]]:
    """The command's parser, and the names of the flags that ``adders`` give it."""
    command = commands.add_parser(
        name,
        help=purpose,
        description=purpose.capitalize() + ".",
        usage=f"pdlce {name} (FILE | --example srbct) --out DIR [options]",
        allow_abbrev=False,
    )
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="text, GEO, GCT, xlsx, npy, Parquet, Feather, SPSS, Stata, SAS, h5ad, Matrix Market "
        "or a 10x folder; also compressed",
    )
    source.add_argument("--example", choices=("srbct", "srbct-all"), help="200 or 2,308 genes")
    command.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder to write"
    )
    command.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    _add_input(command.add_argument_group("reading the file").add_argument)
    if _add_sample in adders:
        _add_rows(
            command.add_argument_group("about the rows: a column's name, or a file").add_argument
        )
    group, parameters = command.add_argument_group("parameters"), []
    for add_flags in adders:
        add_flags(lambda *flags, **how: parameters.append(group.add_argument(*flags, **how).dest))
    return command, parameters


def _add_questions(add: Any) -> None:
    flag: dict[str, Any] = {"action": "store_true", "default": None}
    add("--other-method", choices=STATISTICS, help="for --other (default: as --method)")
    add("--partial", **flag, help="test direct links, given all other variables")
    add("--min-correlation", type=float, metavar="R", help="test that a pair is stronger than R")
    add(
        "--paired",
        action=argparse.BooleanOptionalAction,
        help="with --between: both sets of rows hold the same --groups",
    )


@cache
def _parsers() -> tuple[_Parser, dict[str, list[str]]]:
    """The parser, and for each command the flags that set a parameter of its estimator or test."""
    parser = _Parser(
        prog="pdlce", description="Sparse covariance matrices and networks.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pdlce {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    purpose = "estimate a covariance matrix from a table"
    fit, of_fit = _add_command(
        commands, "fit", purpose, _add_sample, _add_seed, _add_problem, _add_estimator
    )
    fit.add_argument(
        "--estimator",
        choices=FAMILIES,
        default="sparse",
        help="low-rank: for wide tables; select: the best one",
    )
    fit.add_argument(
        "--matrix",
        type=count,
        metavar="N",
        help="the file is a covariance or correlation matrix, computed from N rows",
    )
    purpose = "find the pairs of variables that are correlated"
    network, of_network = _add_command(
        commands, "network", purpose, _add_sample, _add_seed, _add_questions
    )
    network.add_argument(
        "--other", type=Path, metavar="FILE", help="test only the pairs with this table's variables"
    )
    network.add_argument(
        "--between",
        metavar="NAME",
        help="find the pairs that differ between its two values, or two as in NAME:A,B",
    )
    for command in (fit, network):
        command.add_argument(
            "--graphml",
            action=argparse.BooleanOptionalAction,
            help="write network.graphml (default: up to 100,000 edges)",
        )
    purpose = "find sets of variables that rise and fall together"
    modules, of_modules = _add_command(commands, "modules", purpose, _add_sample, _add_modules)
    modules.add_argument("--traits", **_names(), help="columns or files to relate the modules to")
    purpose = "make a covariance or correlation matrix valid; blank entries are unknown"
    repair, of_repair = _add_command(commands, "repair", purpose, _add_problem)
    repair.set_defaults(matrix=0, missing=None, method=None, covariates=[])
    add = repair.add_argument
    add(
        "--fixed",
        action="append",
        nargs="+",
        metavar="NAME",
        help="hold all pairs of these; repeatable",
    )
    add("--fixed-mask", type=Path, metavar="FILE", help="a matrix with 1 at each entry to hold")
    add(
        "--weights",
        dest="entry_weights",
        type=Path,
        metavar="FILE",
        help="a matrix of each entry's trust",
    )
    return parser, {
        "fit": of_fit,
        "network": of_network,
        "modules": of_modules,
        "repair": of_repair,
    }


def parse(arguments: list[str] | None) -> tuple[argparse.Namespace, dict[str, Any]]:
    """All flags, and the parameters that were given."""
    parser, parameters = _parsers()
    options = parser.parse_args(arguments)
    given = {name: getattr(options, name) for name in parameters[options.command]}
    return options, {name: value for name, value in given.items() if value is not None}


@cache
def flag_names() -> set[str]:
    """Of every command, as Python spells them."""
    parser, commands = _parsers()
    parsed = (parser.parse_args([command, "FILE", "--out", "DIR"]) for command in commands)
    return {name for options in parsed for name in vars(options)}
