"""The subcommands that fit a covariance matrix, find a network and repair a matrix.

Each takes the parsed flags, the parameters to pass on to the library, and the time at which the
command started. Each imports ``report`` only when it is about to draw, since that loads matplotlib,
which an early error need not wait for.
"""

from argparse import Namespace
from itertools import combinations
from typing import Any

import pandas as pd

from .._base.summary import remarks
from .._interface import fitted_attributes, graph_of, summary_facts, summary_remarks, tuned_values
from .._messages import option
from .._networks.api import differences, discover
from .._networks.network import Network
from .._repair.api import repair
from .._validation.api import validate
from .._validation.result import Validation
from ..exceptions import InputError
from .earlier_fit import build_fixed_estimator
from .estimators import build_estimator, resolve_parameters
from .imputing import prepare_to_impute, write_imputed
from .matrix_file import fit_matrix, read_auxiliary_matrix
from .modules_command import modules_command
from .run import Run, shows_progress
from .writing import write_estimate, write_frame, write_matrix, write_network_matrix

# The fitted attributes that summary.json holds in full. It has null for those that a fit lacks.
_ATTRIBUTES_IN_SUMMARY = ("floors", "cv_results", "floor_results", "factor_results")

# The flags of `pdlce network` that need --between, and those that cannot go with it.
_ONLY_WITH_BETWEEN = {"random_state", "paired"}
_NOT_WITH_BETWEEN = {"other", "other_method", "partial", "min_correlation"}

# `pdlce repair` prints this many of the largest changes.
_CHANGES_SHOWN = 5


def fit_command(flags: Namespace, parameters: dict[str, Any], start_time: float) -> None:
    """Estimate a covariance matrix, from observations or, with --matrix, from a sample matrix."""
    is_matrix = flags.matrix is not None
    if flags.impute:
        prepare_to_impute(flags, parameters)
    if is_matrix and flags.validate:
        raise InputError("--validate needs the observations, so it cannot take --matrix.")
    if flags.tuned is None:
        estimator = build_estimator(
            flags.estimator, parameters, verbose=shows_progress(flags), is_matrix=is_matrix
        )
    else:
        estimator = build_fixed_estimator(flags, parameters, verbose=shows_progress(flags))
    run = Run(flags, start_time)
    if is_matrix:
        run.call(fit_matrix, estimator, run.table, n_samples=flags.matrix)
    else:
        run.call(estimator.fit, run.table, **run.row_metadata)
    facts = summary_facts(estimator)
    attributes = fitted_attributes(estimator)
    check = _validate(run, estimator) if flags.validate else None

    from .report import draw_report

    with run.output_folder() as folder:
        write_estimate(folder, estimator, run.variable_names)
        if flags.impute:
            write_imputed(folder, run, estimator)
        run.write_edges(folder, estimator, facts["n_edges"])
        if check is not None:
            write_frame(folder / "observations.csv", check.table().reset_index(names="name"))
        draw_report(folder / "report.png", estimator, run.title(facts["n_samples"]), check)
        files_written = run.write_summary(
            folder,
            "MatrixFit" if is_matrix else type(estimator).__name__,
            facts,
            parameters=estimator.get_params(deep=False),
            tuned=tuned_values(estimator),
            validation=None if check is None else summary_facts(check),
            **{name: attributes.get(name) for name in _ATTRIBUTES_IN_SUMMARY},
        )

    # Only the selector has ties between its candidates, and weights with which it blends them.
    cv_results = attributes.get("cv_results", {})
    if "tied" in cv_results and cv_results["tied"].sum() > 1:
        run.print(f"Tied for best: {', '.join(cv_results['name'][cv_results['tied']])}.")
    if "blend_loss" in attributes:
        weights = [f"{name} {weight:.2f}" for name, weight in estimator.weights_.items() if weight]
        run.print(f"Weights: {', '.join(weights)}. It has exact zeros only where all of these do.")
    # The size of the data was printed when they were read.
    run.print_facts(facts | {"n_samples": None, "n_features": None})
    findings = [] if check is None else summary_remarks(check)
    run.print("\n".join([*remarks(facts), *findings, files_written]))


def _validate(run: Run, estimator: Any) -> Validation:
    """Validate the fit, and label the observations by their names in the file."""
    names = pd.Index(run.reading.row_names)
    metadata = {
        name: values.loc[run.table.index].set_axis(names)
        for name, values in run.row_metadata.items()
    }
    options = {name: getattr(run.flags, name) for name in ("random_state", "n_jobs")}
    options = {name: value for name, value in options.items() if value is not None}
    return run.call(validate, estimator, run.table.set_axis(names), **metadata, **options)


def network_command(flags: Namespace, parameters: dict[str, Any], start_time: float) -> None:
    """Test which pairs are correlated or, with --between, which differ between two classes."""
    _check_network_flags(flags, parameters)
    arguments = parameters | {"verbose": shows_progress(flags)}
    if "other_method" in arguments:
        # The library takes the methods of the two sets of variables as a pair.
        other_method = arguments.pop("other_method")
        arguments["method"] = (arguments.get("method", "pearson"), other_method)

    run = Run(flags, start_time)
    title = run.title(len(run.table))
    if flags.between is None:
        function_name = "discover"
        class_names = None
        network = run.call(discover, run.table, **run.row_metadata, **arguments)
    else:
        function_name = "differences"
        classes = run.row_metadata.pop("between")
        class_names = classes.cat.categories.tolist()
        network = _compare_classes(run, classes, arguments)
        title += f"; X is {class_names[0]!r} and Y is {class_names[1]!r}"
    facts = summary_facts(network)

    from .report import draw_network

    with run.output_folder() as folder:
        run.write_edges(folder, network, facts["n_edges"])
        graph = graph_of(network)
        modules = pd.DataFrame({"name": graph.nodes, "module": graph.modules})
        write_frame(folder / "modules.csv", modules)
        write_network_matrix(folder, network)
        draw_network(folder / "report.png", network, title)
        files_written = run.write_summary(
            folder, function_name, facts, parameters=parameters, between=class_names
        )
    run.print_facts(facts)
    run.print("\n".join([*summary_remarks(network), files_written]))


def _check_network_flags(flags: Namespace, parameters: dict[str, Any]) -> None:
    """Raise an error for a flag of ``pdlce network`` that does not go with the others."""
    passed = set(parameters)
    if flags.other is not None:
        passed.add("other")
    if flags.between is None:
        misplaced = passed & _ONLY_WITH_BETWEEN
        rule = "applies to --between only"
    else:
        misplaced = passed & _NOT_WITH_BETWEEN
        rule = "does not apply to --between"
    if misplaced:
        raise InputError(f"{option(min(misplaced))} {rule}.")

    if flags.other_method is not None and flags.other is None:
        raise InputError("--other-method needs --other.")
    if flags.paired and flags.groups is None:
        raise InputError("--paired needs --groups, which names each observation's subject.")


def _compare_classes(run: Run, classes: pd.Series, arguments: dict[str, Any]) -> Network:
    """Return the pairs that differ between the observations of two classes.

    ``classes`` is categorical. Its first category becomes the sample X, and its second Y.
    """
    x_class, y_class = classes.cat.categories.tolist()
    in_x = (classes == x_class).to_numpy()
    in_y = (classes == y_class).to_numpy()
    run.print(
        f"X is {x_class!r} and Y is {y_class!r}, so a difference is the second minus the first."
    )
    metadata = {name: (values[in_x], values[in_y]) for name, values in run.row_metadata.items()}
    return run.call(differences, run.table[in_x], run.table[in_y], **metadata, **arguments)


def repair_command(flags: Namespace, parameters: dict[str, Any], start_time: float) -> None:
    """Find the nearest valid covariance or correlation matrix to the one in the file."""
    run = Run(flags, start_time)
    arguments = resolve_parameters(parameters)
    if flags.fixed:
        arguments["fixed"] = [pair for names in flags.fixed for pair in combinations(names, 2)]
    if flags.fixed_mask:
        mask = run.call(read_auxiliary_matrix, flags.fixed_mask).fillna(0) != 0
        is_fixed = mask.stack()  # This is indexed by pairs of names.
        arguments["fixed"] = arguments.get("fixed", []) + list(is_fixed.index[is_fixed])
    if flags.entry_weights:
        arguments["weights"] = run.call(read_auxiliary_matrix, flags.entry_weights)
    result = run.call(repair, run.table, **arguments)

    from .report import draw_result

    with run.output_folder() as folder:
        write_matrix(folder / "repaired", result.matrix, run.variable_names, run.variable_names)
        changes = result.changes()
        write_frame(folder / "changes.csv", changes)
        draw_result(folder / "report.png", result, f"{flags.file.name}, repaired")
        facts = summary_facts(result)
        files_written = run.write_summary(folder, "repair", facts, parameters=parameters)

    run.print_facts(facts)
    if len(changes) > 0:
        largest_changes = changes.head(_CHANGES_SHOWN)
        outcome = largest_changes.to_string(index=False, float_format="{:.4g}".format)
    else:
        outcome = "The matrix was valid already."
    run.print(f"{outcome}\n{files_written}")


#: The function that runs each subcommand.
COMMANDS = {
    "fit": fit_command,
    "network": network_command,
    "modules": modules_command,
    "repair": repair_command,
}
