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
    add_convergence_flags,
    add_data_flags,
    add_estimator_output_flags,
    add_fdr_flag,
    add_file_flags,
    add_fit_penalty_flags,
    add_hypothesis_flags,
    add_jobs_flag,
    add_model_flags,
    add_module_flags,
    add_other_estimator_flags,
    add_repair_penalty_flags,
    add_row_metadata_flags,
    add_seed_flag,
    add_solver_flag,
    add_tuning_flags,
    add_two_sample_flags,
    count,
    list_of_values,
)

# The examples that open the help of the command and of each subcommand.
_EXAMPLES = {
    "pdlce": """\
  pdlce fit data.csv --out results          estimate the covariance matrix
  pdlce fit --example srbct --out results   try that on the built-in data
  pdlce network data.csv --out results      find the correlated pairs""",
    "fit": """\
  pdlce fit data.csv --out results
  pdlce fit genes.csv --variables rows --estimator low-rank --out results
  pdlce fit survey.csv --missing em --impute --out results""",
    "network": """\
  pdlce network data.csv --out results
  pdlce network data.csv --covariates age batch --fdr 0.01 --out results
  pdlce network data.csv --between status --out results""",
    "modules": """\
  pdlce modules data.csv --out results
  pdlce modules data.csv --samples sheet.csv --traits age --out results""",
    "repair": """\
  pdlce repair correlations.csv --out results
  pdlce repair correlations.csv --fixed stocks bonds --out results""",
}


class _Parser(argparse.ArgumentParser):
    """A parser that reports an error in one line, and accepts lists of negative numbers."""

    def __init__(self, *, examples: str, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self._examples = examples
        # This makes -99,-999 a value and not a flag, as it is from Python 3.14 on.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def format_help(self) -> str:
        return f"examples:\n{self._examples}\n\n{super().format_help()}"

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pdlce: error: {message} (see {self.prog} --help)\n")


class _Subcommand:
    """A subcommand under construction. Its help shows the groups in the order of their creation."""

    def __init__(self, subparsers: Any, name: str, purpose: str, details: str) -> None:
        self.parser = subparsers.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}. {details}",
            usage=f"pdlce {name} (FILE | --example srbct) --out DIR [options]",
            examples=_EXAMPLES[name],
        )
        #: The names of the flags that are passed on to the library as parameters.
        self.parameter_names: list[str] = []

        group = self.parser.add_argument_group("input and output")
        source = group.add_mutually_exclusive_group(required=True)
        source.add_argument(
            "file",
            nargs="?",
            type=Path,
            metavar="FILE",
            help="the file to read: CSV or other text, GEO, GCT, xlsx, npy, Parquet, Feather, "
            "SPSS, Stata, SAS, h5ad, Matrix Market or a 10x folder; it may be compressed",
        )
        source.add_argument(
            "--example",
            choices=("srbct", "srbct-all"),
            help="use built-in gene expression data in place of a file: srbct has 200 genes, and "
            "srbct-all has 2,308",
        )
        group.add_argument(
            "--out",
            type=Path,
            required=True,
            metavar="DIR",
            help="the folder to write the results to",
        )
        group.add_argument("--quiet", action="store_true", help="print only warnings and errors")

    def group(self, title: str, description: str | None = None) -> AddFlag:
        """Start a titled group of the help, and return the function that adds a flag to it."""
        return self.parser.add_argument_group(title, description).add_argument

    def add_parameters(self, add: AddFlag, *flag_adders: Callable[[AddFlag], None]) -> None:
        """Add flags that set parameters of the library to a group, and record their names."""

        def add_and_record(*spellings: str, **settings: Any) -> None:
            self.parameter_names.append(add(*spellings, **settings).dest)

        for add_flags in flag_adders:
            add_flags(add_and_record)

    def add_groups_about_data(self) -> None:
        """Add the groups that every subcommand has if it reads observations."""
        self.add_parameters(self.group("the kind of data"), add_data_flags)
        meaning_of_name = "NAME is a column of the data or of --samples, or a file of its own."
        add_row_metadata_flags(self.group("describing the observations", meaning_of_name))
        add_file_flags(self.group("reading the file"))


def _add_graphml_flag(add: AddFlag) -> None:
    add(
        "--graphml",
        action=argparse.BooleanOptionalAction,
        help="whether to write network.graphml (default: only for up to 100,000 edges)",
    )


def _add_fit(subparsers: Any) -> list[str]:
    """Add ``pdlce fit``, and return the names of its parameters."""
    command = _Subcommand(
        subparsers,
        "fit",
        "estimate a covariance matrix from data",
        "By default the estimate is sparse and positive definite, and is tuned by "
        "cross-validation. A flag that does not apply to the chosen estimator is an error.",
    )
    add = command.group("main options")
    add(
        "--estimator",
        choices=ESTIMATORS,
        default="sparse",
        metavar="ESTIMATOR",
        help="sparse suits data in which most pairs are uncorrelated, low-rank suits data with "
        "common factors, such as genes or returns, and select chooses among several by "
        "cross-validation; the others are thresholding, banding, tapering, nonlinear and "
        "hierarchical (default: sparse)",
    )
    command.add_parameters(add, add_fit_penalty_flags)
    add(
        "--matrix",
        type=count,
        metavar="N",
        help="read the file as a covariance or correlation matrix that was computed from N "
        "observations",
    )
    command.add_groups_about_data()

    add = command.group("further results")
    add(
        "--validate",
        action="store_true",
        help="use held-out fits to find outliers and to check the predicted risk, and write "
        "observations.csv",
    )
    add(
        "--impute",
        action="store_true",
        help="also write imputed.csv: the data, with conditional means for the missing values",
    )
    command.add_parameters(add, add_estimator_output_flags)
    _add_graphml_flag(add)

    command.add_parameters(command.group("the model"), add_model_flags)
    add = command.group("tuning")
    command.add_parameters(add, add_tuning_flags)
    add(
        "--tuned",
        type=Path,
        metavar="SUMMARY",
        help="do not tune: take the options and the tuned values from an earlier summary.json",
    )
    command.add_parameters(
        command.group("options of the other estimators"), add_other_estimator_flags
    )
    add = command.group("computation")
    command.add_parameters(
        add, add_jobs_flag, add_seed_flag, add_convergence_flags, add_solver_flag
    )
    return command.parameter_names


def _add_network(subparsers: Any) -> list[str]:
    """Add ``pdlce network``, and return the names of its parameters."""
    command = _Subcommand(
        subparsers,
        "network",
        "find the pairs of variables that are correlated",
        "Every pair is tested, with control of the false discovery rate.",
    )
    command.add_parameters(command.group("main options"), add_fdr_flag, add_hypothesis_flags)

    add = command.group("two data sets or two classes")
    add(
        "--other",
        type=Path,
        metavar="FILE",
        help="a second data set on the same observations; only the pairs between the two sets are "
        "tested",
    )
    add(
        "--between",
        metavar="NAME",
        help="find the pairs whose correlation differs between the two classes in this column; "
        "write NAME:A,B to choose two of several",
    )
    command.add_parameters(add, add_two_sample_flags)
    command.add_groups_about_data()
    _add_graphml_flag(command.group("further results"))
    command.add_parameters(command.group("computation"), add_jobs_flag, add_seed_flag)
    return command.parameter_names


def _add_modules(subparsers: Any) -> list[str]:
    """Add ``pdlce modules``, and return the names of its parameters."""
    command = _Subcommand(
        subparsers,
        "modules",
        "find modules, which are sets of correlated variables",
        "Each observation gets a score for each module.",
    )
    command.add_parameters(command.group("main options"), add_module_flags, add_fdr_flag)

    add = command.group("further results")
    add(
        "--traits",
        **list_of_values(),
        help="test the modules' correlations with these traits, given as columns or files",
    )
    add(
        "--transform",
        type=Path,
        metavar="FILE",
        help="compute the modules' scores for the new observations in this file",
    )
    add(
        "--preservation",
        type=Path,
        metavar="FILE",
        help="measure how well the modules are preserved in this second data set",
    )
    command.add_groups_about_data()
    command.add_parameters(command.group("computation"), add_jobs_flag)
    return command.parameter_names


def _add_repair(subparsers: Any) -> list[str]:
    """Add ``pdlce repair``, and return the names of its parameters."""
    command = _Subcommand(
        subparsers,
        "repair",
        "make a covariance or correlation matrix valid",
        "The result is the nearest positive definite matrix. Blank entries are taken to be "
        "unknown, and are filled in.",
    )
    # The code that reads the file looks at these flags. Any `matrix` but None means a matrix file.
    command.parser.set_defaults(matrix=0, missing=None, method=None, covariates=[])

    add = command.group("main options")
    add(
        "--fixed",
        action="append",
        nargs="+",
        metavar="NAME",
        help="keep the entries among these variables unchanged; can be repeated",
    )
    add(
        "--fixed-mask",
        type=Path,
        metavar="FILE",
        help="a matrix with 1 at each entry to keep unchanged",
    )
    add(
        "--weights",
        dest="entry_weights",
        type=Path,
        metavar="FILE",
        help="a matrix of weights; an entry with a larger weight changes less (default: equal "
        "weights)",
    )
    command.add_parameters(add, add_repair_penalty_flags)
    add_file_flags(command.group("reading the file"))
    command.add_parameters(command.group("computation"), add_convergence_flags)
    return command.parameter_names


@cache
def _build_parser() -> tuple[_Parser, dict[str, list[str]]]:
    """Return the parser, and for each subcommand the names of the parameters that it passes on."""
    parser = _Parser(
        prog="pdlce",
        description="Estimate large covariance matrices, and find networks and modules of "
        "correlated variables. A data file has one observation in each row and one variable in "
        "each column.",
        epilog="Run pdlce COMMAND --help for the options of a command.",
        examples=_EXAMPLES["pdlce"],
    )
    parser.add_argument("--version", action="version", version=f"pdlce {__version__}")
    subparsers = parser.add_subparsers(title="commands", dest="command", required=True)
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
