"""The text that several public docstrings share, so that it is written once.

A docstring holds a line such as ``%(method)s``, and :func:`fill_doc` replaces that line by the text
of the same name. ``help()`` and the manual therefore show every docstring in full.
"""

import inspect
import re
import textwrap
from typing import TypeVar

Documented = TypeVar("Documented")

_DATA = {
    "X": """
        The data, with one observation in each row and one variable in each column. It may be an
        array, a SciPy sparse matrix, an AnnData, or a data frame of pandas, polars or pyarrow. It
        is never changed.
    """,
    "method": """
        How the correlations are measured.

        - "pearson" suits measurements that are roughly symmetric.
        - "spearman" and "kendall" use ranks, and so resist outliers. The location is then the
          median, and the scale is robust too.
        - "latent" is for yes/no, ordinal or censored variables. It estimates the correlations of
          the normal variables behind them, as polychoric correlations do.
        - "counts" is for counts at unequal sequencing depths, as in single cells. It estimates the
          covariance of the amounts behind the counts.
        - "composition" is for proportions of a total, as in a microbiome. It estimates the
          covariance of the log amounts behind the proportions.
    """,
    "measurement_method": """
        How the correlations are measured. The two rank methods resist outliers. Both fit the normal
        scores of the ranks, and use the median and a robust scale.
    """,
    "rows": """
        How the observations are related. "series" says that they are in the order of time, within
        each group if there are groups. "frequencies" says that ``sample_weight`` counts identical
        observations.
    """,
    "missing": """
        What to do about missing values (NaN). "raise" refuses them. "pairwise" computes each
        correlation from the observations that have both variables. "em" uses the EM algorithm,
        which is also right when the observed values decide which others are missing, as when people
        drop out of a study. It needs ``method="pearson"``.
    """,
    "missing_without_pairwise": """
        What to do about missing values (NaN). "raise" refuses them. "em" uses the EM algorithm, and
        needs ``method="pearson"``.
    """,
    "constant": """
        What to do about a variable that does not vary. "raise" refuses it. "keep" warns, and makes
        it uncorrelated, with 1e-6 times the median variance. The other variables are not affected.
    """,
    "assume_centered": """
        If True, the means are taken to be zero and are not estimated.
    """,
    "ddof": """
        Variances are divided by the number of observations minus ``ddof``, and minus the rank of
        any covariates.
    """,
    "sample_weight": """
        The weight of each observation. Whole numbers count as repeated observations in the means
        and variances. Of other weights, only the ratios matter. Thresholds and tests use the
        effective sample size (Σw)² / Σw², or Σw with ``rows="frequencies"``.
    """,
    "groups": """
        A label that is shared by observations that belong together, such as the visits of one
        subject. Thresholds and tests allow for their correlation, and splits keep each group whole.
    """,
    "covariates": """
        Numbers such as age, or categories such as batch, whose effects are regressed out of every
        variable. Text, booleans and pandas' categoricals count as categories.
    """,
    "depth": """
        With ``method="counts"``, the sequencing depth of each observation, such as its total count
        over all genes. By default it is the sum of the observation's row.
    """,
    "new_covariates": """
        The covariates of these observations, which are needed if the fit had covariates. Their
        fitted effects are subtracted.
    """,
}

_PROBLEM = {
    "penalty": """
        How the entries above the threshold are shrunk. "l1", the lasso, subtracts the threshold
        from all of them. "scad", "mcp" and "adaptive" shrink large entries less or not at all, and
        "hard" shrinks none. For these five the global optimum is found and certified. "lq" and "l0"
        give a local optimum. Pass an object such as ``pdlce.SCAD(a=3)`` to set a penalty's own
        parameter.
    """,
    "scale": """
        "correlation" regularises the correlations, and keeps the sample variances. "covariance"
        regularises the covariances and leaves the diagonal free, so that the threshold and the
        floor are in the units of the data.
    """,
    "entrywise": """
        If True, each entry's threshold is multiplied by √n times that entry's standard error. This
        is the adaptive thresholding of Cai and Liu.
    """,
    "shrink_factors": """
        Whether to lower each factor's eigenvalue by the amount that noise adds to it. By default
        this is done only if the number of factors is tuned.
    """,
    "free": """
        Entries that are not penalised. In a pair, integers are positions, and anything else is a
        variable's name. A data frame from ``edges()`` is accepted too, and holds names.
    """,
    "zeros": """
        Entries that are forced to zero, given in the same way as ``free``.
    """,
    "fdr_of_estimate": """
        If given, every pair is tested as by :func:`pdlce.discover`, and those that are not
        discovered at this false discovery rate are forced to zero. The others keep their signs, but
        may shrink.
    """,
    "sparse_output": """
        If True, the results are SciPy sparse arrays, and no dense matrix of all variables is held.
        Use it for very many variables, of which most pairs are uncorrelated.
    """,
    "n_subsamples": """
        If positive, the estimate is refitted on this many random halves of the observations, to
        give ``stability_``.
    """,
    "solver": """
        "auto" is the fastest. "adm" is the alternating direction method of Wen and others, and
        "alm" is their baseline for the lasso. Those two serve to reproduce that paper.
    """,
    "tol": """
        The solver stops when it has proven that its objective is within this proportion of the
        optimum. That proportion is the relative duality gap.
    """,
    "max_iter": """
        The maximum number of iterations. If it is reached, there is a warning, and the result is
        still positive definite.
    """,
    "given_matrix": """
        A symmetric matrix, usually of sample correlations. It may be indefinite. It is taken in its
        own units, so use :func:`pdlce.repair` for a covariance matrix.
    """,
    "given_lam": """
        The threshold λ, for all entries or for each. 0 leaves an entry unpenalised, and ``inf``
        forces it to zero.
    """,
    "given_min_eig": """
        The floor, which is a lower bound on the eigenvalues of the result. An array gives each
        variable a floor of its own: the result minus the diagonal matrix of the floors is then
        positive semidefinite.
    """,
    "unit_diagonal": """
        If True, the diagonal is fixed at 1, as in a correlation matrix. If False, it is free and is
        not penalised.
    """,
    "sketch_matrix": """
        The sketch matrix, which compresses an observation x of d variables to y = Ax, of m.
    """,
}

_TUNING = {
    "cv": """
        How the observations are split. "subsample" holds out a random set of them, ``n_splits``
        times. "kfold", or a number of folds, is shuffled K-fold cross-validation. "reverse_kfold"
        trains on one fold and holds out the others. A splitter of scikit-learn, or a list of
        (train, test) positions, gives splits of your own.
    """,
    "n_splits": """
        The number of splits, if ``cv`` is the name of a scheme.
    """,
    "test_size": """
        The number or the proportion of observations that "subsample" holds out, or of groups if
        there are groups. By default it is n / log n of n observations.
    """,
    "loss": """
        The loss on the held-out observations that tuning minimises.

        - "frobenius" (squared) and "spectral" are norms of the difference between the estimated
          and the held-out correlations.
        - "likelihood" is the Gaussian negative log-likelihood. Use it if you will invert the
          estimate.
        - "covariance" is the Frobenius distance to the held-out covariance, as in Wen and others.

        :func:`pdlce.tuning.held_out_loss` describes the other names, and a function of your own.
    """,
    "rule": """
        "min" chooses the value with the lowest held-out loss. "1se" chooses the sparsest estimate
        whose loss is within one standard error of that.
    """,
    "lams": """
        The thresholds to try. By default ever lower ones are tried, until the held-out loss has
        clearly begun to rise.
    """,
    "n_jobs": """
        The number of workers, with -1 for all cores. Any backend of joblib can be used. The result
        does not depend on either.
    """,
    "random_state": """
        An integer gives the same result each time, and None gives a new one. NumPy's global random
        state is neither used nor changed.
    """,
    "verbose": """
        Whether to show the progress of work that takes more than a second.
    """,
    "ax": """
        The axes to draw on. By default a new figure is made.
    """,
}

_ATTRIBUTES = {
    "estimate_attributes": """
        covariance_ : ndarray of shape (n_features, n_features)
            The estimated covariance matrix.
        correlation_ : ndarray of shape (n_features, n_features)
            The estimated correlation matrix.
        precision_ : ndarray of shape (n_features, n_features)
            The inverse of ``covariance_``, which is computed on first use.
    """,
    "data_attributes": """
        location_ : ndarray of shape (n_features,)
            The means, or with a rank method the medians, at the average of any covariates.
        n_samples_ : int
            The number of observations.
        n_features_in_ : int
            The number of variables.
        feature_names_in_ : ndarray of shape (n_features,)
            The names of the variables. It exists only if they are all strings.
    """,
    "floor_attributes": """
        floors_ : ndarray of shape (n_features,)
            The floor of each variable. The matrix that was regularised, minus ``diag(floors_)``, is
            positive semidefinite.
        min_eig_ : float
            The lowest floor, which is a lower bound on the eigenvalues of that matrix.
    """,
    "convergence_attributes": """
        gap_ : float
            The relative duality gap. The solver has proven that the objective is within this
            proportion of its optimum.
        n_iter_ : int
            The number of iterations. It is 0 if thresholding alone gave the optimum.
        converged_ : bool
            Whether the solver met its tolerance.
    """,
    "lam_choice_attributes": """
        lam_min_ : float
            The threshold with the lowest held-out loss.
        lam_1se_ : float
            The largest threshold whose loss is within one standard error of the lowest.
    """,
    "factor_attributes": """
        n_factors_ : int
            The number of common factors.
        loadings_ : ndarray of shape (n_features, n_factors)
            The loadings of the factors. It exists only if factors were asked for.
        remainder_ : ndarray of shape (n_features, n_features)
            What the factors leave, so that ``covariance_`` is ``loadings_ @ loadings_.T +
            remainder_``. It exists only if factors were asked for.
        stability_ : ndarray of shape (n_features, n_features)
            With ``n_subsamples``, the proportion of subsamples in which each entry was non-zero.
    """,
}

_REFERENCES = {
    "benjamini1995": """
        Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and
        powerful approach to multiple testing. *Journal of the Royal Statistical Society B* 57,
        289–300.
    """,
    "bickel2008": """
        Bickel, P. and Levina, E. (2008). Regularized estimation of large covariance matrices.
        *Annals of Statistics* 36, 199–227.
    """,
    "cai2011": """
        Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation.
        *Journal of the American Statistical Association* 106, 672–684.
    """,
    "fan2013": """
        Fan, J., Liao, Y. and Mincheva, M. (2013). Large covariance estimation by thresholding
        principal orthogonal complements. *Journal of the Royal Statistical Society B* 75, 603–680.
    """,
    "rothman2009": """
        Rothman, A. J., Levina, E. and Zhu, J. (2009). Generalized thresholding of large covariance
        matrices. *Journal of the American Statistical Association* 104, 177–186.
    """,
    "wen2016": """
        Wen, F., Yang, Y., Liu, P. and Qiu, R. C. (2016). Positive definite estimation of large
        covariance matrix using generalized nonconvex penalties. *IEEE Access* 4, 4168–4182.
    """,
}

_SHARED_TEXT = _DATA | _PROBLEM | _TUNING | _ATTRIBUTES | _REFERENCES
_PLACEHOLDER = re.compile(r"^(?P<indent> *)%\((?P<name>\w+)\)s$", re.MULTILINE)


def _shared_text(placeholder: re.Match[str]) -> str:
    text = textwrap.dedent(_SHARED_TEXT[placeholder["name"]]).strip()
    return textwrap.indent(text, placeholder["indent"])


def fill_doc(documented: Documented) -> Documented:
    """Replace the placeholders in the docstring of a class or a function by the shared text.

    In a class, a method that overrides another and has no docstring also gets the inherited one.
    """
    if inspect.isclass(documented):
        for name, member in vars(documented).items():
            if inspect.isfunction(member) and member.__doc__ is None and not name.startswith("_"):
                member.__doc__ = getattr(super(documented, documented), name).__doc__
    # Under `python -OO` there are no docstrings.
    if documented.__doc__:
        documented.__doc__ = _PLACEHOLDER.sub(_shared_text, documented.__doc__)
    return documented
