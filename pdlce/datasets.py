"""The SRBCT gene expression data, and covariance models to simulate from."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_selection import f_classif
from sklearn.utils import Bunch

from ._utils.checks import (
    check_choice,
    check_count,
    check_number,
    check_random_state,
    check_symmetric,
)
from ._utils.types import Array
from .exceptions import InputError

__all__ = ["load_srbct", "make_covariance", "sample"]

# The classes of the SRBCT data, in the order of their codes 1 to 4.
_TUMOURS = ("BL", "EWS", "NB", "RMS")
# The paper's subset has this many genes of the highest F statistic, and this many of the lowest.
_N_INFORMATIVE_GENES = 40
_N_UNINFORMATIVE_GENES = 160
# The models of make_covariance with their default rho, which "banded" does not use.
_DEFAULT_RHO = {"block": 0.8, "toeplitz": 0.75, "banded": 0.0, "polynomial": 0.5}


def _data_file(name: str) -> Path:
    """Find a data file: inside an installed package, or else beside a source checkout's."""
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
    target = table[:, 0].astype(int)
    data = np.exp(table[:, 1:])

    selected = np.arange(data.shape[1])
    if genes == "paper":
        f_statistics, _ = f_classif(data, target)
        ranked = np.argsort(-f_statistics, kind="stable")
        selected = np.r_[ranked[:_N_INFORMATIVE_GENES], ranked[-_N_UNINFORMATIVE_GENES:]]
    return Bunch(
        data=np.ascontiguousarray(data[:, selected]),
        target=target,
        target_names=list(_TUMOURS),
        feature_names=[f"gene{j + 1}" for j in selected],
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
    check_choice(model, "model", _DEFAULT_RHO)
    positions = np.arange(check_count(d, "d", 1))
    distance = np.abs(positions[:, None] - positions)
    if model == "banded":
        return np.maximum(0, 1 - distance / check_count(bandwidth, "bandwidth", 1))

    if rho is None:
        rho = _DEFAULT_RHO[model]
    # Each range of rho is the one in which the model is positive definite at every d.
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
    """``n`` rows of mean zero: Gaussian, or multivariate t with ``df`` and this scatter matrix.

    The default ``random_state`` is a fixed seed, so give each call its own for new draws.
    """
    try:
        cholesky = np.linalg.cholesky(check_symmetric(covariance, "covariance"))
    except np.linalg.LinAlgError:
        raise InputError("covariance must be positive definite.") from None
    rng = check_random_state(random_state)
    gaussian = rng.standard_normal((check_count(n, "n", 1), len(cholesky))) @ cholesky.T
    if df is None:
        return gaussian
    chi_squared = rng.chisquare(check_number(df, "df", above=0), (n, 1))
    return gaussian / np.sqrt(chi_squared / df)
