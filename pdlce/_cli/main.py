"""The two commands: fit a matrix, and find a network."""

from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from .._estimators.summary import labelled, remarks
from .._inference.api import differences, discover
from .._inference.network import Network
from .._support.labels import listed
from .._support.messages import InputError, option
from .estimators import build_estimator
from .options import parse
from .run import Run, complain, shows_progress
from .writing import (
    check_destination,
    staged,
    write_edges,
    write_graph,
    write_modules,
    write_network_matrix,
    write_tables,
)

_NOT_COMPARED = {"other", "other_method", "partial", "min_correlation"}


def _fit(options: Namespace, parameters: dict[str, Any]) -> None:
    estimator = build_estimator(
        options.estimator, parameters, shows_progress(options), options.matrix
    )
    run = Run(options)
    found = run.timed(partial(estimator.fit, run.table, **run.side))._facts()
    attributes = estimator._attributes()

    from .report import draw_report  # Imports matplotlib, which an early error need not wait for.

    with staged(options.out) as folder:
        write_tables(folder, estimator, run.names)
        if run.wants_graph(found["n_edges"]):
            write_graph(folder, estimator)
        draw_report(folder / "report.png", estimator, run.title(found["n_samples"]))
        tables = ("floors", "cv_results", "floor_results", "factor_results")
        written = run.summarise(
            folder,
            type(estimator).__name__,
            found,
            parameters=estimator.get_params(deep=False),
            **{name: attributes.get(name) for name in tables},
        )
    if "blend_loss" in attributes:
        shares = [f"{name} {weight:.2f}" for name, weight in estimator.weights_.items() if weight]
        run.tell(f"Weights: {', '.join(shares)}. It has exact zeros only where all of these do.")
    run.tell_facts(
        pair for key, pair in labelled(found).items() if key not in ("n_samples", "n_features")
    )
    run.tell("\n".join([*remarks(found), written]))


def _compared(
    run: Run, classes: pd.Series, parameters: dict[str, Any]
) -> tuple[Network, list[Any]]:
    """Also the classes that became X and Y."""
    if classes.hasnans:
        raise InputError(f"--between is missing at row {classes.index[classes.isna()][0]}.")
    if len(levels := sorted(classes.unique().tolist())) != 2:
        raise InputError(f"--between needs a column with two values; got {listed(levels)}.")
    masks = [(classes == level).to_numpy() for level in levels]
    run.tell(
        f"X is {levels[0]!r} and Y is {levels[1]!r}, so a difference is the second less the first."
    )
    side: dict[str, Any] = {
        key: (value[masks[0]], value[masks[1]]) for key, value in run.side.items()
    }
    work = partial(differences, run.table[masks[0]], run.table[masks[1]], **side, **parameters)
    return run.timed(work), levels


def _network(options: Namespace, parameters: dict[str, Any]) -> None:
    said = {name for name in ("other", *parameters) if getattr(options, name) is not None}
    if options.between is None:
        misplaced, rule = said & {"random_state", "paired"}, "applies to --between only"
    else:
        misplaced, rule = said & _NOT_COMPARED, "does not apply to --between"
    if misplaced:
        raise InputError(f"{option(min(misplaced))} {rule}.")
    given: dict[str, Any] = parameters | {"verbose": shows_progress(options)}
    if second := given.pop("other_method", None):
        if options.other is None:
            raise InputError("--other-method needs --other.")
        given["method"] = given.get("method", "pearson"), second
    if options.paired and options.groups is None:
        raise InputError("--paired needs --groups, which names each row's subject.")
    if options.other:
        check_destination(options.out, options.other)
    run, levels = Run(options), None
    if options.between is None:
        network = run.timed(partial(discover, run.table, **run.side, **given))
    else:
        network, levels = _compared(run, run.side.pop("between"), given)

    from .report import draw_network

    with staged(options.out) as folder:
        write_edges(folder, network)
        write_modules(folder, network._graph.nodes, network._graph.modules.tolist())
        write_network_matrix(folder, network)
        if run.wants_graph(network._facts["n_edges"]):
            write_graph(folder, network)
        sides = f"; X is {levels[0]!r} and Y is {levels[1]!r}" if levels else ""
        draw_network(folder / "report.png", network, run.title(len(run.table)) + sides)
        name = "discover" if levels is None else "differences"
        written = run.summarise(folder, name, network._facts, parameters=parameters, between=levels)
    run.tell_facts(network._labelled())
    run.tell("\n".join([*network._remarks(), written]))


def main(arguments: list[str] | None = None) -> int:
    options, parameters = parse(arguments)
    try:
        (_fit if options.command == "fit" else _network)(options, parameters)
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return 130
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except Exception as error:
        expected = isinstance(error, ValueError | MemoryError) and str(error)
        complain("error", error if expected else f"{type(error).__name__}: {error}")
        return 1
    return 0
