"""The flag --impute of ``pdlce fit``, which writes the data with their missing values filled in."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from .._base.imputation import check_can_impute
from .._correlation import STATISTICS
from ..exceptions import InputError
from .run import Run
from .writing import write_matrix


def prepare_to_impute(flags: Namespace, parameters: dict[str, Any]) -> None:
    """Refuse a fit that cannot impute, and let the data have missing values without --missing."""
    if flags.matrix is not None:
        raise InputError("--impute needs observations, so it cannot take --matrix.")
    statistic = STATISTICS[flags.method or "pearson"]
    check_can_impute(statistic.cells)
    if flags.missing is None:
        flags.missing = "pairwise" if statistic.em_variant is None else "em"
        parameters["missing"] = flags.missing


def write_imputed(folder: Path, run: Run, estimator: Any) -> None:
    """Write imputed.csv, with one line for each observation."""
    data = run.table
    # The index of the data holds line numbers, for messages. The file gets the original names.
    row_names = pd.Series(run.reading.row_names, index=data.index)
    covariates = run.row_metadata.get("covariates")
    if covariates is not None:
        # The fit has left out the observations that lack a covariate, and has warned of them.
        has_covariates = covariates.notna().all(axis=1).to_numpy()
        data = data[has_covariates]
        covariates = covariates[has_covariates]
    imputed = run.call(estimator.impute, data, covariates=covariates)
    write_matrix(folder / "imputed", imputed, row_names[data.index], run.variable_names)
