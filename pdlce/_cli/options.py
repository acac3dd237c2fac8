"""The parser of the command line, with one subparser for each subcommand."""

import argparse
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from .choices import ESTIMATORS
from .flags import (
    AddFlag,
    add_common_flags,
    add_estimator_flags,
    add_file_flags,
    add_module_flags,
    add_network_flags,
    add_problem_flags,
    add_row_metadata_flags,
    add_seed_flag,
    count,
    list_of_values,
)


class _Parser(argparse.ArgumentParser):
    """A parser that reports an error in one line, and accepts lists of negative numbers."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # This makes -99,-999 a value and not a flag, as it is from Python 3.14 on.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pdlce: error: {message} (see {self.prog} --help)\n")


def _add_subcommand(
    subparsers: Any, name: str, purpose: str, *, takes_row_metadata: bool
) -> argparse.ArgumentParser:
    """Add a subcommand with the flags for its input and output, and return its parser."""
    command = subparsers.add_parser(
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

    add_file_flags(command.add_argument_group("reading the file").add_argument)
    if takes_row_metadata:
        group = command.add_argument_group("about the rows: a column's name, or a file")
        add_row_metadata_flags(group.add_argument)
    return command


def _add_parameters(
    command: argparse.ArgumentParser, *flag_adders: Callable[[AddFlag], None]
) -> list[str]:
    """Add the flags that set parameters of the library, and return those parameters' names."""
    group = command.add_argument_group("parameters")
    parameter_names = []

    def add_and_record(*spellings: str, **settings: Any) -> None:
        action = group.add_argument(*spellings, **settings)
        parameter_names.append(action.dest)

    for add_flags in flag_adders:
        add_flags(add_and_record)
    return parameter_names


def _add_graphml_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--graphml",
        action=argparse.BooleanOptionalAction,
        help="write network.graphml (default: up to 100,000 edges)",
    )


def _add_fit(subparsers: Any) -> list[str]:
    """Add ``pdlce fit``, and return the names of its parameters."""
    purpose = "estimate a covariance matrix from a table"
    command = _add_subcommand(subparsers, "fit", purpose, takes_row_metadata=True)
    parameter_names = _add_parameters(
        command, add_common_flags, add_seed_flag, add_problem_flags, add_estimator_flags
    )
    command.add_argument(
        "--estimator",
        choices=ESTIMATORS,
        default="sparse",
        help="low-rank: for wide tables; select: the best one",
    )
    command.add_argument(
        "--matrix",
        type=count,
        metavar="N",
        help="the file is a covariance or correlation matrix, computed from N rows",
    )
    command.add_argument(
        "--impute",
        action="store_true",
        help="also write imputed.csv: the data, with conditional means for the missing values",
    )
    command.add_argument(
        "--tuned",
        type=Path,
        metavar="SUMMARY",
        help="do not tune: take the options and the tuned values from an earlier summary.json",
    )
    command.add_argument(
        "--validate",
        action="store_true",
        help="find outliers and understated risk by held-out fits, and write observations.csv",
    )
    _add_graphml_flag(command)
    return parameter_names


def _add_network(subparsers: Any) -> list[str]:
    """Add ``pdlce network``, and return the names of its parameters."""
    purpose = "find the pairs of variables that are correlated"
    command = _add_subcommand(subparsers, "network", purpose, takes_row_metadata=True)
    parameter_names = _add_parameters(command, add_common_flags, add_seed_flag, add_network_flags)
    command.add_argument(
        "--other", type=Path, metavar="FILE", help="test only the pairs with this table's variables"
    )
    command.add_argument(
        "--between",
        metavar="NAME",
        help="find the pairs that differ between its two values, or two as in NAME:A,B",
    )
    _add_graphml_flag(command)
    return parameter_names


def _add_modules(subparsers: Any) -> list[str]:
    """Add ``pdlce modules``, and return the names of its parameters."""
    purpose = "find sets of variables that rise and fall together"
    command = _add_subcommand(subparsers, "modules", purpose, takes_row_metadata=True)
    parameter_names = _add_parameters(command, add_common_flags, add_module_flags)
    command.add_argument(
        "--traits", **list_of_values(), help="columns or files to relate the modules to"
    )
    command.add_argument(
        "--transform", type=Path, metavar="FILE", help="new samples, to compute their scores"
    )
    command.add_argument(
        "--preservation",
        type=Path,
        metavar="FILE",
        help="a second data set, to judge whether the modules hold in it",
    )
    return parameter_names


def _add_repair(subparsers: Any) -> list[str]:
    """Add ``pdlce repair``, and return the names of its parameters."""
    purpose = "make a covariance or correlation matrix valid; blank entries are unknown"
    command = _add_subcommand(subparsers, "repair", purpose, takes_row_metadata=False)
    parameter_names = _add_parameters(command, add_problem_flags)
    # The code that reads the file looks at these flags. Any `matrix` but None means a matrix file.
    command.set_defaults(matrix=0, missing=None, method=None, covariates=[])
    command.add_argument(
        "--fixed",
        action="append",
        nargs="+",
        metavar="NAME",
        help="hold all pairs of these; repeatable",
    )
    command.add_argument(
        "--fixed-mask", type=Path, metavar="FILE", help="a matrix with 1 at each entry to hold"
    )
    command.add_argument(
        "--weights",
        dest="entry_weights",
        type=Path,
        metavar="FILE",
        help="a matrix of each entry's trust",
    )
    return parameter_names


@cache
def _build_parser() -> tuple[_Parser, dict[str, list[str]]]:
    """Return the parser, and for each subcommand the names of the parameters that it passes on."""
    parser = _Parser(
        prog="pdlce", description="Sparse covariance matrices and networks.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pdlce {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True)
    parameter_names = {
        "fit": _add_fit(subparsers),
        "network": _add_network(subparsers),
        "modules": _add_modules(subparsers),
        "repair": _add_repair(subparsers),
    }
    return parser, parameter_names


def parse_command_line(arguments: list[str] | None) -> tuple[argparse.Namespace, dict[str, Any]]:
    """Return all the flags, and those of the library's parameters that the user gave."""
    parser, parameter_names = _build_parser()
    flags = parser.parse_args(arguments)
    values = {name: getattr(flags, name) for name in parameter_names[flags.command]}
    parameters = {name: value for name, value in values.items() if value is not None}
    return flags, parameters


@cache
def flag_names() -> set[str]:
    """Return the names in Python, such as "min_eig", of the flags of all subcommands."""
    parser, parameter_names = _build_parser()
    names: set[str] = set()
    for command in parameter_names:
        # Parsing a minimal command line gives every flag its default.
        names.update(vars(parser.parse_args([command, "FILE", "--out", "DIR"])))
    return names
