"""How often plain thresholding gives a positive-definite matrix without any constraint."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._solver.acceleration.lapack import is_above_floor
from .._solver.api import threshold
from .._utils.checks import check_count, check_number, draw_seed
from .._utils.docstrings import fill_doc
from .._utils.parallel import parallel_map
from ..penalties import Penalty
from ._simulation import Draw, Model, check_sizes, true_covariance


def _thresholding_is_definite(penalty: str | Penalty, lam_multiple: float, draw: Draw) -> bool:
    """Simulate a data set, and tell whether its thresholded correlations are positive definite."""
    S = np.corrcoef(draw.data(), rowvar=False)
    lam = lam_multiple * np.sqrt(np.log(len(S)) / draw.n)
    return is_above_floor(threshold(S, lam, penalty), 0.0)


@fill_doc
def definite_share(
    penalty: str | Penalty = "scad",
    model: Model = "toeplitz",
    *,
    d: int = 100,
    ns: Sequence[int] = (50, 100, 200, 400, 800, 1600, 3200),
    lam_multiple: float = 2.0,
    n_draws: int = 50,
    n_jobs: int | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Simulate how often plain thresholding gives a positive-definite matrix.

    It shows how many observations are needed before the constraint on the eigenvalues stops
    mattering.

    Parameters
    ----------
    penalty : str or Penalty, default="scad"
        The thresholding rule, such as "scad" or "hard".
    model : str or callable, default="toeplitz"
        The true covariance: the name of a model of :func:`pdlce.datasets.make_covariance`, or a
        function from d to a matrix.
    d : int, default=100
        The number of variables.
    ns : list of int, default=(50, 100, 200, 400, 800, 1600, 3200)
        The numbers of observations.
    lam_multiple : float, default=2.0
        The threshold is this multiple of √(log d / n).
    n_draws : int, default=50
        The number of simulated data sets at each size.
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the draws.
        %(random_state)s

    Returns
    -------
    pandas.DataFrame
        For each ``n``, the proportion of the draws in which the estimate was positive definite, in
        ``share``, and its ``std_error``.

    See Also
    --------
    pdlce.threshold : Thresholds a matrix, without making it positive definite.
    pdlce.theory.compare : Compares estimators by simulation.

    Examples
    --------
    >>> import pdlce
    >>> print(pdlce.theory.definite_share(d=20, ns=[2000], n_draws=5)["share"].tolist())
    [1.0]
    """
    truth = true_covariance(model, d)
    seed = draw_seed(random_state)
    ns = check_sizes(ns, "ns", min_count=1)
    repeats = range(check_count(n_draws, "n_draws", 1))
    lam_multiple = check_number(lam_multiple, "lam_multiple", above=0)

    tasks = [Draw(truth, n, seed=[seed, n, k]) for n in ns for k in repeats]
    is_definite = partial(_thresholding_is_definite, penalty, lam_multiple)
    outcomes = list(parallel_map(is_definite, tasks, n_jobs, d, prefer_processes=True))
    proportion = np.reshape(outcomes, (len(ns), n_draws)).mean(axis=1)
    std_error = np.sqrt(proportion * (1 - proportion) / n_draws)
    return pd.DataFrame({"n": ns, "share": proportion, "std_error": std_error})
