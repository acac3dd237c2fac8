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
from ._utils.docstrings import fill_doc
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
    """Load the expression of genes in 63 small round blue-cell tumours.

    These are the data of the example in Wen and others. They ship with pdlce. Take their logarithms
    before you fit them.

    Parameters
    ----------
    genes : {"paper", "all"}, default="paper"
        "all" gives all 2,308 genes. "paper" gives 200: the 40 that differ most between the types of
        tumour, by the F statistic, and then the 160 that differ least.

    Returns
    -------
    sklearn.utils.Bunch
        ``data`` holds the relative intensities, with one tumour in each row. ``target`` numbers the
        four types of tumour from 1, in the order of ``target_names``. ``feature_names`` names each
        gene by its position among all genes, and ``DESCR`` describes the data.

    See Also
    --------
    pdlce.datasets.make_covariance : Makes a correlation matrix from a standard model.

    References
    ----------
    Khan, J. and others (2001). Classification and diagnostic prediction of cancers using gene
    expression profiling and artificial neural networks. *Nature Medicine* 7, 673–679.

    Examples
    --------
    >>> import pdlce
    >>> pdlce.datasets.load_srbct().data.shape
    (63, 200)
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


@fill_doc
def make_covariance(
    model: str, d: int, *, block_size: int = 20, rho: float | None = None, bandwidth: int = 10
) -> Array:
    """Make a correlation matrix from one of the standard models of simulation studies.

    The first three are the models of Wen and others.

    Parameters
    ----------
    model : {"block", "toeplitz", "banded", "polynomial"}
        The correlation between the variables i and j.

        - "block" has ``rho`` within blocks of ``block_size`` variables, and 0 between them.
        - "toeplitz" has ``rho ** abs(i - j)``.
        - "banded" has ``max(0, 1 - abs(i - j) / bandwidth)``.
        - "polynomial" has ``rho / (i - j) ** 2``.
    d : int
        The number of variables.
    block_size : int, default=20
        The size of the blocks. The last block may be smaller.
    rho : float, default=None
        By default it is 0.8 for "block", 0.75 for "toeplitz" and 0.5 for "polynomial".
    bandwidth : int, default=10
        The distance at which the correlations of "banded" reach zero.

    Returns
    -------
    ndarray of shape (d, d)
        The correlation matrix.

    See Also
    --------
    pdlce.datasets.sample : Draws observations with a given covariance matrix.
    pdlce.theory.compare : Compares estimators by simulation.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import pdlce
    >>> print(pdlce.datasets.make_covariance("toeplitz", 3, rho=0.5))
    [[1.   0.5  0.25]
     [0.5  1.   0.5 ]
     [0.25 0.5  1.  ]]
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


@fill_doc
def sample(
    covariance: ArrayLike, n: int, *, df: float | None = None, random_state: Any = 0
) -> Array:
    """Draw observations with a mean of zero and a given covariance matrix.

    The default seed is fixed, so give each call a seed of its own if the draws must differ.

    Parameters
    ----------
    covariance : array-like of shape (n_features, n_features)
        The covariance matrix.
    n : int
        The number of observations.
    df : float, default=None
        By default the observations are Gaussian. If this is given, they follow the multivariate t
        distribution with these degrees of freedom, and ``covariance`` is its scatter matrix.
    random_state : int, Generator or None, default=0
        The seed of the draws.
        %(random_state)s

    Returns
    -------
    ndarray of shape (n, n_features)
        The observations.

    See Also
    --------
    pdlce.datasets.make_covariance : Makes a correlation matrix from a standard model.

    Examples
    --------
    >>> import pdlce
    >>> pdlce.datasets.sample([[1.0, 0.5], [0.5, 1.0]], 100, random_state=1).shape
    (100, 2)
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
