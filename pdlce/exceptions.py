"""The errors and warnings that pdlce raises.

A solver that stops before it has converged warns with scikit-learn's ``ConvergenceWarning``.
Advice that has no class here comes as a plain ``UserWarning``.
"""

from ._messages import render_message

__all__ = [
    "ConstantColumnWarning",
    "DependentRowsWarning",
    "IndefiniteWarning",
    "InputError",
    "TooLarge",
    "WildCellWarning",
]


class _ErrorWithOptions(Exception):
    """An error whose message mentions options, which each interface writes in its own way.

    ``str(error)`` is the message for Python. R and the command render ``error.template`` instead.
    """

    def __init__(self, message: str) -> None:
        super().__init__(render_message(message))
        self.template = message


class InputError(_ErrorWithOptions, ValueError):
    """The data or an argument cannot be used. The message names the cause.

    It is a ``ValueError``. Apart from :class:`TooLarge`, scikit-learn's ``NotFittedError`` and the
    errors of reading a file, any other error from pdlce's own code is a bug.

    See Also
    --------
    TooLarge : The work would not fit in memory.

    Examples
    --------
    >>> import pdlce
    >>> try:
    ...     pdlce.SparseCovariance(lam=-1).fit([[0, 1], [1, 3], [2, 2]])
    ... except pdlce.exceptions.InputError:
    ...     print("refused")
    refused
    """


class TooLarge(_ErrorWithOptions, MemoryError):
    """The work would need more memory than is available, so it was not started.

    It is a ``MemoryError``. The message says how much is needed, and how to need less. The
    environment variable ``PDLCE_MEMORY_GIB`` overrides how many GiB are taken to be available.

    See Also
    --------
    InputError : The data or an argument cannot be used.

    Examples
    --------
    >>> import pdlce
    >>> fit = pdlce.SparseCovariance(0.2).fit([[0, 1], [1, 3], [2, 2]])
    >>> try:
    ...     fit.sample(10**15)
    ... except pdlce.exceptions.TooLarge:
    ...     print("too many")
    too many
    """

    def __new__(cls, *args: object) -> "TooLarge":
        # Dask rebuilds a worker's error by calling __new__, and the one inherited from MemoryError
        # refuses a class that has another base.
        return Exception.__new__(cls, *args)


class ConstantColumnWarning(UserWarning):
    """A variable that does not vary was kept in the fit.

    It is made uncorrelated, with 1e-6 times the median variance. This happens only with
    ``constant="keep"``.

    See Also
    --------
    pdlce.SparseCovariance : The sparse estimator at a given threshold.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pdlce
    >>> X = np.random.default_rng(0).standard_normal((100, 20))
    >>> X[:, 0] = 1
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = pdlce.SparseCovariance(constant="keep").fit(X)
    >>> any(warning.category is pdlce.ConstantColumnWarning for warning in caught)
    True
    """


class DependentRowsWarning(UserWarning):
    """The observations seem to be dependent, or counted, in a way that was not declared.

    Chance correlations then pass for real ones. Declare the dependence with ``rows``, ``groups`` or
    ``covariates``, as the message advises.

    See Also
    --------
    pdlce.discover : Tests which pairs of variables are correlated.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pdlce
    >>> X = np.random.default_rng(0).standard_normal((100, 20))
    >>> repeated = np.repeat(X, 5, axis=0)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = pdlce.discover(repeated)
    >>> any(warning.category is pdlce.DependentRowsWarning for warning in caught)
    True
    """


class IndefiniteWarning(UserWarning):
    """An estimate is not positive definite.

    Only thresholding, banding and tapering without ``repair`` can give such an estimate, or a
    selector that allows one to win.

    See Also
    --------
    pdlce.ThresholdingCV : Plain thresholding, which may be indefinite.
    pdlce.repair : Finds the nearest valid covariance or correlation matrix.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pdlce
    >>> X = np.log(pdlce.datasets.load_srbct().data)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = pdlce.ThresholdingCV("hard").fit(X)
    >>> any(warning.category is pdlce.IndefiniteWarning for warning in caught)
    True
    """


class WildCellWarning(UserWarning):
    """An outlying value dominates its variable, or an observation dominates the data.

    The message names the value or the observation. It may be an error, or a real extreme such as a
    market crash. The rank methods resist both, and do not give this warning.

    See Also
    --------
    pdlce.validate : Judges each observation by a fit that did not see it.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pdlce
    >>> X = np.random.default_rng(0).standard_normal((100, 20))
    >>> X[3, 0] = 9999
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = pdlce.SparseCovariance().fit(X)
    >>> any(warning.category is pdlce.WildCellWarning for warning in caught)
    True
    """
