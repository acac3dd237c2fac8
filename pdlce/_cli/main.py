"""The commands: fit a matrix, find a network, find modules, and repair a matrix."""

import signal
import time
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.summary import remarks
from .._interface import fitted_attributes, graph_of, hub_lines, summary_facts, summary_remarks
from .._messages import option
from .._modules.api import find_modules
from .._networks.api import differences, discover
from .._networks.network import Network
from ..exceptions import InputError
from .estimators import build_estimator
from .matrix_file import fit_matrix, repair_command
from .options import parse
from .run import Run, complain, interrupted_by_sigterm, shows_progress
from .writing import (
    write_frame,
    write_matrix,
    write_network_matrix,
    write_tables,
)

_NOT_COMPARED = {"other", "other_method", "partial", "min_correlation"}


def _fit(options: Namespace, parameters: dict[str, Any], started: float) -> None:
    estimator = build_estimator(
        options.estimator, parameters, shows_progress(options), options.matrix is not None
    )
    run = Run(options, started)
    fit = (
        estimator.fit
        if options.matrix is None
        else partial(fit_matrix, estimator, n=options.matrix)
    )
    found = summary_facts(run.analysed(partial(fit, run.table, **run.side)))
    attributes = fitted_attributes(estimator)

    from .report import draw_report  # Imports matplotlib, which an early error need not wait for.

    with run.writing() as folder:
        write_tables(folder, estimator, run.names)
        run.write_edges(folder, estimator, found["n_edges"])
        draw_report(folder / "report.png", estimator, run.title(found["n_samples"]))
        tables = ("floors", "cv_results", "floor_results", "factor_results")
        written = run.summarise(
            folder,
            type(estimator).__name__ if options.matrix is None else "MatrixFit",
            found,
            parameters=estimator.get_params(deep=False),
            **{name: attributes.get(name) for name in tables},
        )
    if (ranked := attributes.get("cv_results", {})).get("tied", np.zeros(1)).sum() > 1:
        run.tell(f"Tied for best: {', '.join(ranked['name'][ranked['tied']])}.")
    if "blend_loss" in attributes:
        shares = [f"{name} {weight:.2f}" for name, weight in estimator.weights_.items() if weight]
        run.tell(f"Weights: {', '.join(shares)}. It has exact zeros only where all of these do.")
    run.tell_facts(found | {"n_samples": None, "n_features": None})
    run.tell("\n".join([*remarks(found), written]))


def _compared(
    run: Run, classes: pd.Series, parameters: dict[str, Any]
) -> tuple[Network, list[Any]]:
    """Also the classes that became X and Y."""
    levels = classes.cat.categories.tolist()
    masks = [(classes == level).to_numpy() for level in levels]
    run.tell(
        f"X is {levels[0]!r} and Y is {levels[1]!r}, so a difference is the second less the first."
    )
    side: dict[str, Any] = {
        key: (value[masks[0]], value[masks[1]]) for key, value in run.side.items()
    }
    work = partial(differences, run.table[masks[0]], run.table[masks[1]], **side, **parameters)
    return run.analysed(work), levels


def _network(options: Namespace, parameters: dict[str, Any], started: float) -> None:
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
    run, levels = Run(options, started), None
    if options.between is None:
        network = run.analysed(partial(discover, run.table, **run.side, **given))
    else:
        network, levels = _compared(run, run.side.pop("between"), given)

    from .report import draw_network

    with run.writing() as folder:
        run.write_edges(folder, network, summary_facts(network)["n_edges"])
        modules = pd.DataFrame(
            {"name": graph_of(network).nodes, "module": graph_of(network).modules}
        )
        write_frame(folder / "modules.csv", modules)
        write_network_matrix(folder, network)
        sides = f"; X is {levels[0]!r} and Y is {levels[1]!r}" if levels else ""
        draw_network(folder / "report.png", network, run.title(len(run.table)) + sides)
        name = "discover" if levels is None else "differences"
        written = run.summarise(
            folder, name, summary_facts(network), parameters=parameters, between=levels
        )
    run.tell_facts(summary_facts(network))
    run.tell("\n".join([*summary_remarks(network), written]))


def _modules(options: Namespace, parameters: dict[str, Any], started: float) -> None:
    run = Run(options, started)
    traits = run.side.pop("traits", None)
    found = run.analysed(
        partial(find_modules, run.table, **run.side, **parameters, verbose=shows_progress(options))
    )
    from .report import draw_panels

    with run.writing() as folder:
        write_frame(folder / "modules.csv", found.table().rename(columns={"variable": "name"}))
        names = pd.Series(run.reading.row_names, run.table.index)[found.scores.index]
        write_matrix(folder / "scores", found.scores, names, found.scores.columns)
        panels: list[Any] = [found]
        if traits is not None and found.scores.shape[1]:
            side = {key: value for key, value in run.side.items() if key != "depth"}
            side |= {"other": traits, "rows": parameters.get("rows", "independent")}
            related = partial(discover, found.scores, missing="pairwise", **side)
            write_frame(folder / "traits.csv", run.analysed(partial(related, 1)).edges())
            panels.append(run.analysed(partial(related, parameters.get("fdr", 0.05))))
        draw_panels(folder / "report.png", panels, run.title(len(run.table)))
        written = run.summarise(folder, "find_modules", summary_facts(found), parameters=parameters)
    run.tell_facts(summary_facts(found))
    run.tell("\n".join([*hub_lines(found), *summary_remarks(found), written]))


_COMMANDS = {"fit": _fit, "network": _network, "modules": _modules, "repair": repair_command}


def main(arguments: list[str] | None = None) -> int:
    # A command that was run from a shell has already spent some time on its imports.
    started = time.perf_counter() - (time.thread_time() if arguments is None else 0)
    options, parameters = parse(arguments)
    try:
        with interrupted_by_sigterm():
            _COMMANDS[options.command](options, parameters, started)
    except KeyboardInterrupt as interruption:
        complain("error", "interrupted")
        return 128 + (interruption.args or (signal.SIGINT,))[0]
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except Exception as error:
        expected = isinstance(error, ValueError | MemoryError) and str(error)
        complain("error", error if expected else f"{type(error).__name__}: {error}")
        return 1
    return 0
