"""The SRBCT gene expression data, and covariance models to simulate from."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_selection import f_classif
from sklearn.utils import Bunch

from ._utils.checks import check_choice, check_count, check_number, check_symmetric
from ._utils.types import Array
from .exceptions import InputError

__all__ = ["load_srbct", "make_covariance", "sample"]

_TUMOURS = ("BL", "EWS", "NB", "RMS")


def _data_file(name: str) -> Path:
    package = Path(__file__).parent
    installed = package / "_datafiles" / name
    return installed if installed.exists() else package.parent / "datasets" / name


def load_srbct(genes: str = "paper") -> Bunch:
    """Gene expression in 63 small round blue-cell tumours (Khan et al., 2001).

    Parameters
    ----------
    genes : {"paper", "all"}
        All 2,308 genes, or the 40 of highest one-way F followed by the 160 of lowest, each group
        in descending order of F.

    Returns
    -------
    Bunch
        ``data`` (relative red intensities, not logged), ``target`` (1 BL, 2 EWS, 3 NB, 4 RMS),
        ``target_names``, ``feature_names`` (by position among all genes) and ``DESCR``.
    """
    check_choice(genes, "genes", ("paper", "all"))
    table = np.loadtxt(_data_file("srbct.csv.gz"), delimiter=",", skiprows=1)
    target, data = table[:, 0].astype(int), np.exp(table[:, 1:])
    chosen = np.arange(data.shape[1])
    if genes == "paper":
        ranked = np.argsort(-f_classif(data, target)[0], kind="stable")
        chosen = np.r_[ranked[:40], ranked[-160:]]
    return Bunch(
        data=np.ascontiguousarray(data[:, chosen]),
        target=target,
        target_names=list(_TUMOURS),
        feature_names=[f"gene{j + 1}" for j in chosen],
        DESCR=_data_file("README.md").read_text(encoding="utf-8"),
    )


def make_covariance(
    model: str, d: int, *, block_size: int = 20, rho: float | None = None, bandwidth: int = 10
) -> Array:
    """A d×d correlation matrix from a standard model.

    ============  ==========================================================================
    "block"       ``rho`` (0.8) within blocks of ``block_size``; the last may be shorter
    "toeplitz"    ``rho^|i−j|`` (0.75)
    "banded"      ``max(0, 1 − |i−j| / bandwidth)``
    "polynomial"  ``rho·|i−j|^−2`` (0.5)
    ============  ==========================================================================
    """
    defaults = {"block": 0.8, "toeplitz": 0.75, "banded": 0.0, "polynomial": 0.5}
    check_choice(model, "model", defaults)
    positions = np.arange(check_count(d, "d", 1))
    distance = np.abs(positions[:, None] - positions)
    if model == "banded":
        return np.maximum(0, 1 - distance / check_count(bandwidth, "bandwidth", 1))
    rho = defaults[model] if rho is None else rho
    # Each range is the one in which the model is positive definite at every d.
    if model == "toeplitz":
        return check_number(rho, "rho", above=-1, below=1) ** distance
    if model == "polynomial":
        off_diagonal = check_number(rho, "rho", above=0, below=0.6) / np.maximum(distance, 1) ** 2
    else:
        block = positions // check_count(block_size, "block_size", 1)
        off_diagonal = check_number(rho, "rho", above=0, below=1) * (block[:, None] == block)
    return np.where(distance == 0, 1.0, off_diagonal)


def sample(
    covariance: ArrayLike, n: int, *, df: float | None = None, random_state: Any = 0
) -> Array:
    """``n`` rows of mean zero: Gaussian, or multivariate t with ``df`` and this scatter matrix."""
    try:
        root = np.linalg.cholesky(check_symmetric(covariance, "covariance"))
    except np.linalg.LinAlgError:
        raise InputError("covariance must be positive definite.") from None
    rng = np.random.default_rng(random_state)
    rows = rng.standard_normal((check_count(n, "n", 1), len(root))) @ root.T
    if df is None:
        return rows
    return rows / np.sqrt(rng.chisquare(check_number(df, "df", above=0), (n, 1)) / df)
