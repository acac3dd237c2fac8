"""The estimator that compares other estimators on common splits, and keeps or blends the best."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from .._base.cross_validated import CrossValidated
from .._base.fit import ExportedAttribute, Fit, FittedAttribute
from .._base.shared_splits import SharedSplits
from .._base.table_estimator import require_dense_memory
from .._data.table import Table
from .._data.units import ResamplingUnits
from .._estimate.target import TargetOptions
from .._messages import option, quoted, warn
from .._utils.checks import check_flag
from .._utils.docstrings import fill_doc
from .._utils.labels import format_labels
from .._utils.memory import require_matrices
from .._utils.public import public
from .._utils.text import remark_lines, titled_table_lines
from .._utils.types import Array
from ..exceptions import DependentRowsWarning, IndefiniteWarning, InputError, WildCellWarning
from ..tuning._splits import Splits
from .blend import checked_weights
from .candidates import (
    fit_member,
    is_definite,
    is_pdlce_estimator,
    score_candidate,
)
from .choice import choose_blend, choose_winner, rank_candidates
from .combination import combine_members
from .defaults import default_candidates, every_default_candidate


class Selection(NamedTuple):
    """The details of a fit of :class:`CovarianceSelector`."""

    #: The columns of ``cv_results_``.
    results: dict[str, Array]
    #: The name of the best single candidate.
    best_name: str
    #: That candidate, fitted on all the data.
    best_estimator: Any
    #: The fitted candidates that have a weight, by name.
    members: dict[str, Any]
    #: The weight of every candidate, by name.
    weights: dict[str, float]
    #: The mean held-out loss of the blend, or None if there is no blend.
    blend_loss: float | None


@fill_doc
@public
@dataclass(eq=False, repr=False)
class CovarianceSelector(CrossValidated):
    """Compare covariance estimators by cross-validation, and keep the best or blend them.

    Every candidate is scored on the same held-out observations. For the most accurate matrix to
    invert, use ``CovarianceSelector(loss="likelihood", blend=True)``. The blend solves this
    problem, where Σ_k is the estimate of candidate k::

        minimise  held-out loss of Σ w_k·Σ_k    subject to  w_k ≥ 0  and  Σ w_k = 1.

    pdlce's tuned estimators are tuned once, on the selector's splits. That biases their loss
    optimistically, so an estimate of the bias is added to it. Any other estimator, and one that
    asks for other splits, is fitted afresh on each training set.

    Parameters
    ----------
    candidates : dict, list of (name, estimator), or list of estimators, default=None
        Any objects that have ``fit`` and ``covariance_``. The defaults are SCAD, hard thresholding,
        nonlinear shrinkage, Ledoit–Wolf, low rank plus sparse, and the hierarchical estimator. Wide
        data that are not sparse get only the last two. With ``missing="pairwise"``, and with the
        methods "latent", "counts" and "composition", the defaults are SCAD, hard thresholding, and
        factors plus SCAD.
    method : str, default="pearson"
        %(method)s
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    missing : {"raise", "pairwise", "em"}, default="raise"
        %(missing)s
    constant : {"raise", "keep"}, default="raise"
        %(constant)s
    assume_centered : bool, default=False
        %(assume_centered)s
    cv : str, int, splitter or list of (train, test), default="subsample"
        %(cv)s
    n_splits : int, default=5
        %(n_splits)s
    test_size : int or float, default=None
        %(test_size)s
    loss : str or callable, default="frobenius"
        %(loss)s
    ddof : int, default=0
        %(ddof)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s
    blend : bool, default=False
        If True, the estimate is the weighted average of the positive-definite candidates that has
        the lowest held-out loss. It is positive definite, and has zeros only where all its members
        do.
    blend_weights : dict, default=None
        A positive weight for each candidate, by name, with a sum of 1. The estimate is then that
        average, and the candidates are not compared. :meth:`as_fixed` sets this.
    ordered : bool, default=False
        Whether the variables have a natural order. If so, banding and tapering join the default
        candidates.
    allow_indefinite : bool, default=False
        Whether a candidate can win that was not positive definite on a split or on all the data.

    Attributes
    ----------
    %(estimate_attributes)s
    best_name_ : str
        The name of the best single candidate.
    best_estimator_ : estimator
        That candidate, fitted on all the data.
    weights_ : dict
        Each candidate's weight in ``covariance_``, by name. Without ``blend``, the winner's is 1.
    estimators_ : dict
        The fitted candidates that have a weight, by name.
    blend_loss_ : float
        With ``blend``, the blend's mean held-out loss. Its weights were chosen on the same splits.
    cv_results_ : dict of ndarray
        The columns of :meth:`ranking`, and the loss on each split.
    lam_, floors_, min_eig_, n_factors_, loadings_, remainder_, stability_ : as in the winner
        If the estimate is that of a single pdlce estimator, these are its attributes, where it has
        them.
    gap_, n_iter_, converged_ : as in the winner
        Likewise, these describe that estimator's convergence.
    %(data_attributes)s

    See Also
    --------
    SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.
    LowRankSparseCovariance : Common factors plus a sparse remainder, for data that are not sparse.
    pdlce.plot.ranking : Draws a selector's ranking.

    Notes
    -----
    What is said about the observations, such as ``rows`` and the groups, reaches every pdlce
    candidate. A candidate from another library gets the variables that vary, with the effects of
    any covariates removed. A candidate that refuses the data is left out, with a warning.

    In a blend, and in nonlinear shrinkage as the winner, the variances are raised a little if that
    is needed to keep the smallest eigenvalue of the correlations above their geometric mean over n.
    A variable that is an exact sum of others in the sample is thus not trusted to be so in new
    observations.

    References
    ----------
    Nadeau, C. and Bengio, Y. (2003). Inference for the generalization error. *Machine Learning* 52,
    239–281.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> from sklearn.covariance import LedoitWolf
    >>> candidates = {"sparse": pdlce.SparseCovarianceCV(), "shrunk": LedoitWolf()}
    >>> pdlce.CovarianceSelector(candidates).fit(X).best_name_
    'sparse'
    """

    candidates: Any = None
    _: KW_ONLY
    blend: bool = False
    blend_weights: dict[str, float] | None = None
    ordered: bool = False
    allow_indefinite: bool = False

    cv_results_ = ExportedAttribute(lambda fit: fit.details.results)
    weights_ = ExportedAttribute(lambda fit: fit.details.weights)
    blend_loss_ = ExportedAttribute(lambda fit: fit.details.blend_loss)
    best_name_ = FittedAttribute(lambda fit: fit.details.best_name)
    best_estimator_ = FittedAttribute(lambda fit: fit.details.best_estimator)
    estimators_ = FittedAttribute(lambda fit: fit.details.members)

    def _default_candidates(self, table: Table) -> dict[str, Any]:
        return default_candidates(self, table, check_flag(self.ordered, "ordered"))

    def _named_candidates(self, table: Table) -> dict[str, Any]:
        """Return the estimators to compare, each under a name of its own."""
        if self.candidates is None:
            return self._default_candidates(table)
        return self._given_candidates()

    def _given_candidates(self) -> dict[str, Any]:
        items: list[Any] = []
        if isinstance(self.candidates, Mapping):
            items = list(self.candidates.items())
        elif np.iterable(self.candidates) and not isinstance(self.candidates, str):
            items = list(self.candidates)

        named: dict[str, Any] = {}
        for item in items:
            name, estimator = item if isinstance(item, tuple) else (type(item).__name__, item)
            if isinstance(estimator, type) or not hasattr(estimator, "fit"):
                raise InputError(
                    f"candidates must be objects with a fit method; got {quoted(item)}."
                )
            name = str(name)
            while name in named:
                name += f"-{len(named) + 1}"
            named[name] = estimator
        if not named:
            raise InputError("candidates must be a non-empty list or dict of estimators.")
        return named

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        if self.blend_weights is not None:
            return self._fit_given_weights(table, options)
        d = table.rows.d
        allow_indefinite = check_flag(self.allow_indefinite, "allow_indefinite")
        blend = check_flag(self.blend, "blend")
        if allow_indefinite and blend:
            raise InputError(
                f"A blend is positive definite: drop {option('blend')} or "
                f"{option('allow_indefinite')}."
            )

        splits = self._splits(table, options, y, self.cv)
        estimators = self._named_candidates(table)
        require_dense_memory(d, 1)
        if blend:
            n_matrices = 2 * len(splits.pairs) * len(estimators)
            advice = "Try fewer candidates or splits."
            require_matrices(n_matrices, d, f"Blending {d} variables", advice)

        named = tqdm(estimators.items(), "Selecting") if self.verbose else estimators.items()
        parameters = self._parameters()
        shared = SharedSplits(
            table, splits, self._preparation(options), self.loss, self.n_jobs, parameters
        )
        with warnings.catch_warnings():
            # cv_results_ reports indefinite estimates. The other two warnings have already been
            # given for the whole data.
            for category in (IndefiniteWarning, WildCellWarning, DependentRowsWarning):
                warnings.simplefilter("ignore", category)
            candidates = [
                score_candidate(name, estimator, shared, keep_covariances=blend)
                for name, estimator in named
            ]
            winner = choose_winner(candidates, shared, allow_indefinite)
            weights = {winner.name: 1.0}
            blend_loss = None
            if blend:
                weights, blend_loss = choose_blend(candidates, shared, self.loss)

        if not winner.definite and winner.estimate is not None and not is_definite(winner.estimate):
            warn(f"The winner, {winner.name!r}, is not positive definite.", IndefiniteWarning)
        for candidate in candidates:
            if candidate.error:
                warn(f"Candidate {candidate.name!r} failed and was left out. {candidate.error}")

        results = rank_candidates(
            candidates, winner, weights if blend else None, splits.pairs, allow_indefinite
        )
        members = [candidate for candidate in candidates if candidate.name in weights]
        selection = Selection(
            results=results,
            best_name=winner.name,
            best_estimator=winner.fitted,
            members={member.name: member.fitted for member in members},
            weights={name: weights.get(name, 0.0) for name in results["name"]},
            blend_loss=blend_loss,
        )
        fit = combine_members(table, options, members, np.array(list(weights.values())), blend)
        return replace(fit, details=selection)

    def _fit_given_weights(self, table: Table, options: TargetOptions) -> Fit:
        """Fit each candidate on all the data, and combine them by ``blend_weights``."""
        estimators = self._named_candidates(table)
        weights = checked_weights(self.blend_weights, list(estimators))
        require_dense_memory(table.rows.d, 1)

        no_splits = Splits([], ResamplingUnits(np.arange(table.rows.n)))
        parameters = self._parameters()
        shared = SharedSplits(
            table, no_splits, self._preparation(options), self.loss, self.n_jobs, parameters
        )
        members = [fit_member(name, estimators[name], shared) for name in weights]
        best = max(members, key=lambda member: weights[member.name])
        values = np.array(list(weights.values()))
        selection = Selection(
            results={"name": np.array(list(weights), dtype=object), "weight": values},
            best_name=best.name,
            best_estimator=best.fitted,
            members={member.name: member.fitted for member in members},
            weights=weights,
            blend_loss=None,
        )
        fit = combine_members(table, options, members, values, check_flag(self.blend, "blend"))
        return replace(fit, details=selection)

    def as_fixed(self) -> CovarianceSelector:
        check_is_fitted(self)
        # The fitted members are used, since an earlier release may have had other defaults.
        members = {
            name: member.as_fixed() if hasattr(member, "as_fixed") else clone(member, safe=False)
            for name, member in self.estimators_.items()
        }
        return self._with_members(members, self.weights_)

    def _tuned_values(self) -> dict[str, Any]:
        members = {
            name: member._tuned_values()
            for name, member in self.estimators_.items()
            if is_pdlce_estimator(member)
        }
        weights = {name: self.weights_[name] for name in self.estimators_}
        return {"weights": weights, "members": members}

    def _fixed_at(self, values: dict[str, Any]) -> CovarianceSelector:
        if self.candidates is None:
            candidates = every_default_candidate(self)
        else:
            candidates = self._given_candidates()
        members = {}
        for name in values["weights"]:
            if name not in candidates:
                raise InputError(f"The earlier fit chose {name!r}, which is not a candidate here.")
            members[name] = candidates[name]
            if name in values["members"]:
                members[name] = candidates[name]._fixed_at(dict(values["members"][name]))
        return self._with_members(members, values["weights"])

    def _with_members(self, members: dict[str, Any], weights: dict[str, float]) -> Any:
        """Return an unfitted copy that combines these estimators by these weights."""
        blend_weights = {name: weights[name] for name in members}
        return self._unfitted_copy(candidates=members, blend_weights=blend_weights)

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        results = state.pop("cv_results_")
        best_name = state.pop("best_name_")
        best_estimator = state.pop("best_estimator_")
        # A pickle from before blends existed has only the winner.
        winner_alone = {name: float(name == best_name) for name in results["name"]}
        selection = Selection(
            results=results,
            best_name=best_name,
            best_estimator=best_estimator,
            members=state.pop("estimators_", {best_name: best_estimator}),
            weights=state.pop("weights_", winner_alone),
            blend_loss=state.pop("blend_loss_", None),
        )

        members = list(selection.members.values())
        fit = super()._fit_from_old_pickle(state)
        fit = replace(fit, settings={}, on_correlation=len(members) > 1)
        if len(members) == 1 and is_pdlce_estimator(members[0]):
            fit = replace(members[0]._fit, estimate=fit.estimate, encoder=fit.encoder, tuned=None)
        return replace(fit, details=selection)

    def _facts(self) -> dict[str, Any]:
        names = list(self.estimators_)
        selected = names[0] if len(names) == 1 else f"blend of {len(names)}"
        return super()._facts() | {"selected": selected}

    def _extra_summary_lines(self) -> list[str]:
        columns = ["name", "weight", "mean_loss", "diff_std_error", "tied", "positive_definite"]
        lines = titled_table_lines("Candidates", self.ranking().filter(columns))
        if "tied" in self.cv_results_:  # Old pickles lack this column.
            tied_names = self.cv_results_["name"][self.cv_results_["tied"]]
            if len(tied_names) > 1:
                lines += remark_lines(
                    f"These splits cannot tell {format_labels(tied_names)} apart: another seed may "
                    "choose another."
                )
        if len(self.estimators_) > 1:
            if hasattr(self, "blend_loss_"):  # A blend with given weights is not scored.
                lines.append(f"Held-out loss of the blend: {self.blend_loss_:.4g}")
            lines.append("A blend has exact zeros only where all its members do.")
        return lines

    def ranking(self) -> pd.DataFrame:
        """Return the candidates with their held-out losses, the best first.

        The standard errors allow for the overlap of the splits, as Nadeau and Bengio's do.

        Returns
        -------
        pandas.DataFrame
            One row for each candidate, with its ``name``, ``rank``, ``mean_loss`` and
            ``std_error``, and these columns:

            - ``weight`` is its weight in the blend, if there is one.
            - ``diff_std_error`` is the standard error of its difference from the winner.
            - ``tied`` says whether that difference is within chance, by a t test.
            - ``optimism`` is the part of the loss that corrects for tuning on the same splits.
            - ``positive_definite`` says whether all its estimates were.
            - ``note`` says why it could not win, if it could not.

        See Also
        --------
        pdlce.plot.ranking : Draws a selector's ranking.
        """
        check_is_fitted(self)
        table = pd.DataFrame(self.cv_results_)
        return table.loc[:, ~table.columns.str.startswith("split")]
