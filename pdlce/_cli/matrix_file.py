"""A file that holds a covariance or correlation matrix, in place of rows."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks.kind_of_data import is_one_triangle
from .._interface import attach_fit, repair_as_fit, summary_facts
from .._io.api import read_table
from .._repair.api import repair, repaired
from .._utils.checks import check_count, check_floor
from .estimators import OF_A_MATRIX, with_objects
from .run import Run
from .writing import write_frame, write_matrix


def _square(table: pd.DataFrame) -> pd.DataFrame:
    if table.shape[0] > table.shape[1] and table.columns.isin(table.index).all():
        table = table[table.index.isin(table.columns)]  # Some variables were left out.
    if table.shape[0] == table.shape[1] and is_one_triangle(values := table.to_numpy(float)):
        return table.mask((values == 0) & (values.T != 0) & ~np.isnan(values.T))
    return table


def fit_matrix(estimator: Any, table: pd.DataFrame, n: int) -> Any:
    """What the estimator would give on the ``n`` rows behind the matrix."""
    options, S = {name: getattr(estimator, name) for name in OF_A_MATRIX}, _square(table)
    d, is_unit, n = S.shape[1], options.pop("scale") == "correlation", check_count(n, "--matrix", 2)
    if options["lam"] is None:
        variance = 1 if is_unit else np.nan_to_num(np.diag(S), nan=1).mean()
        options["lam"] = 2 * (np.log(d) / n) ** 0.5 * variance
    fit = repair_as_fit(repaired(S, standard=is_unit, **options))
    floors = np.full(d, check_floor(estimator.min_eig, d, is_unit, list(S)))
    fit = replace(fit, lam=options["lam"], floors=floors)
    return attach_fit(estimator, fit.with_settings(estimator.get_params()), n)


def repair_command(options: Namespace, parameters: dict[str, Any], started: float) -> None:
    run, given = Run(options, started), with_objects(parameters)
    if options.fixed:
        given["fixed"] = [pair for names in options.fixed for pair in combinations(names, 2)]
    if options.fixed_mask:
        mask = run.analysed(partial(_read_matrix, options.fixed_mask)).fillna(0) != 0
        pairs = mask.stack()
        given["fixed"] = given.get("fixed", []) + list(pairs.index[pairs])
    if options.entry_weights:
        given["weights"] = run.analysed(partial(_read_matrix, options.entry_weights))
    found = run.analysed(partial(repair, _square(run.table), **given))
    from .report import draw_panels

    with run.writing() as folder:
        write_matrix(folder / "repaired", found.matrix, run.names, run.names)
        write_frame(folder / "changes.csv", changes := found.changes())
        draw_panels(folder / "report.png", [found], f"{options.file.name}, repaired")
        written = run.summarise(
            folder, "repair", facts := summary_facts(found), parameters=parameters
        )
    run.tell_facts(facts)
    largest = changes.head(5).to_string(index=False, float_format="{:.4g}".format)
    run.tell(f"{largest if len(changes) else 'The matrix was valid already.'}\n{written}")


def _read_matrix(path: Path) -> pd.DataFrame:
    table = read_table(path)
    return table.set_axis(table.columns) if isinstance(table.index, pd.RangeIndex) else table
