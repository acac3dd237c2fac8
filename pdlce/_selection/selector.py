"""Choosing among families of estimators on common splits."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from sklearn.covariance import LedoitWolf
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from .._base.cross_validated import CrossValidated
from .._base.fit import Derived, Fit, View
from .._base.shared_splits import SharedSplits
from .._base.table_estimator import require_dense_memory
from .._baselines.estimators import BandingCV, TaperingCV
from .._data.columns import has_missing_values
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.factor_count import looks_sparse
from .._estimate.matrices import dense
from .._estimate.target import Target, TargetOptions
from .._low_rank.estimator import LowRankSparseCovariance
from .._messages import option, render_message, warn
from .._shrinkage.estimators import HierarchicalCovariance, NonlinearShrinkage
from .._sparse.estimator import SCORING_TOL
from .._sparse.estimator_cv import SparseCovarianceCV
from .._utils.checks import check_flag
from .._utils.labels import format_labels
from .._utils.memory import require_matrices
from .._utils.public import public
from .._utils.text import remark, titled_table
from .._utils.types import Array
from ..exceptions import DependentRowsWarning, IndefiniteWarning, InputError, WildCellWarning
from ..tuning._search import standard_error
from ..tuning._splits import Split
from .blend import best_weights, combined
from .candidates import Candidate, is_definite, is_ours, loss_on, scored

# Up to this many variables, every candidate is quick.
_FEW_VARIABLES = 500


class Selection(NamedTuple):
    results: dict[str, Array]
    best_name: str
    best_estimator: Any
    #: The fitted candidates that have a weight.
    members: dict[str, Any]
    weights: dict[str, float]
    blend_loss: float | None


def _combined_fit(
    table: Table, options: TargetOptions, members: list[Candidate], shares: Array
) -> Fit:
    if len(members) == 1 and is_ours(members[0].fitted):
        fit = replace(members[0].fitted._fit, tuned=None)
        if (estimate := fit.estimate).is_low_rank:  # A selector's results have always been dense.
            return replace(fit, estimate=replace(estimate, remainder=dense(estimate.remainder)))
        return fit
    statistic = options.method.of(table.rows)
    estimates = [member.estimate for member in members if member.estimate is not None]
    locations = np.array([estimate.location for estimate in estimates])
    location = shares @ np.where(np.isnan(locations), statistic.location, locations)
    covariance = estimates[0].covariance
    if len(members) > 1:
        covariance = combined([dense(estimate.covariance) for estimate in estimates], shares)
    fit = Fit.of(table, statistic, Estimate(location, covariance))
    return replace(fit, settings={}, on_correlation=len(members) > 1)


@public
@dataclass(eq=False, repr=False)
class CovarianceSelector(CrossValidated):
    """Scores covariance estimators on the same splits, and refits the best or blends them.

    pdlce's tuned estimators are tuned once, on those splits, and an estimate of how much that
    flatters them is added to their loss. One that asks for other splits, and any other estimator,
    is fitted afresh on the training rows of each.

    Parameters
    ----------
    candidates : dict, list of (name, estimator) or list of estimators, optional
        Any objects with ``fit`` and ``covariance_``. By default SCAD, hard, nonlinear shrinkage,
        Ledoit–Wolf (without weights), low rank plus sparse, and hierarchies. A wide table that is
        not sparse gets the last two alone. With pairwise holes, and for the methods of items,
        counts and compositions, the defaults are SCAD, hard, and factors plus SCAD.
    blend : bool
        Return the convex combination of the positive-definite candidates that has the least
        held-out loss. It is positive definite, and has exact zeros only where all its members do.
    loss : str or callable
        As in :class:`SparseCovarianceCV`. The default candidates tune by it too.
    ordered : bool
        The columns have a natural order, so repaired banding and tapering join the defaults.
    allow_indefinite : bool
        Let a candidate win that was not positive definite on a split or on all rows.
    cv, n_splits, test_size, random_state, n_jobs, verbose
        As in :class:`SparseCovarianceCV`.
    rows, method, missing, constant, assume_centered, ddof
        As in :class:`SparseCovariance`, for the held-out rows and the default candidates. What is
        said about the rows reaches every pdlce candidate. Any other gets the columns that vary,
        less the effects of any covariates, and fails if it takes no weights that were given.

    Attributes
    ----------
    best_name_, best_estimator_
        The best single candidate, fitted on all rows.
    weights_ : dict
        Each candidate's weight in ``covariance_``, by name. Without ``blend`` the winner's is 1.
    estimators_ : dict
        The fitted candidates that have a weight.
    blend_loss_ : float
        With ``blend``, its mean held-out loss. The weights were chosen on the same splits.
    cv_results_ : dict of ndarray
        In ranked order: ``name``, ``rank``, ``mean_loss``, ``std_error``, ``diff_std_error`` (that
        of the difference from the winner, which is far smaller because splits are shared),
        ``tied`` (whether the winner's lead is within chance, by Nadeau and Bengio's t test),
        ``optimism`` (the part of the loss that allows for tuning), ``weight`` (with ``blend``),
        ``positive_definite``, ``note`` (why it could not win) and each split's loss.
    covariance_, correlation_, precision_, location_
        Those of the winner, or of the blend.
    """

    candidates: Any = None
    _: KW_ONLY
    blend: bool = False
    ordered: bool = False
    allow_indefinite: bool = False

    cv_results_ = View(lambda fit: fit.details.results)
    weights_ = View(lambda fit: fit.details.weights)
    blend_loss_ = View(lambda fit: fit.details.blend_loss)
    best_name_ = Derived(lambda fit: fit.details.best_name)
    best_estimator_ = Derived(lambda fit: fit.details.best_estimator)
    estimators_ = Derived(lambda fit: fit.details.members)

    def _default_candidates(self, table: Table) -> dict[str, Any]:
        rows: dict[str, Any] = {"method": self.method, "rows": self.rows, "constant": self.constant}
        rows |= {
            "assume_centered": self.assume_centered,
            "missing": "em" if self.missing == "em" else "raise",
        }
        sample: dict[str, Any] = rows | {"ddof": self.ddof}
        tuned: dict[str, Any] = sample | {"loss": self.loss, "missing": self.missing}
        tuned["n_jobs"] = self.n_jobs
        sparse: dict[str, Any] = tuned | {"tol": SCORING_TOL}
        named: dict[str, Any] = {
            name: SparseCovarianceCV(name, **sparse) for name in ("scad", "hard")
        }
        # The other families need whole rows of the variables themselves.
        if (
            has_missing_values(table.values) and self.missing != "em"
        ) or not table.cells.are_measurements:
            named["factor+scad"] = SparseCovarianceCV(n_factors="cv", **sparse)
        else:
            named["nonlinear"] = NonlinearShrinkage(
                "quadratic-inverse", scale="correlation", **sample
            )
            if table.rows.weights is None:
                centred = self.assume_centered
                named["ledoit-wolf"] = LedoitWolf(store_precision=False, assume_centered=centred)
            if self._is_wide_and_dense(table):
                named = {}  # There these take most of the time, and get no weight.
            named["low-rank"] = LowRankSparseCovariance(n_jobs=self.n_jobs, **rows)
            named["hierarchical"] = HierarchicalCovariance(30, **sample)
        if check_flag(self.ordered, "ordered"):
            named["banding"] = BandingCV(repair=True, **tuned)
            named["tapering"] = TaperingCV(repair=True, **tuned)
        return named

    def _is_wide_and_dense(self, table: Table) -> bool:
        rows, options = table.rows, self._target_options()
        is_wide = rows.d > max(rows.count, _FEW_VARIABLES)
        return is_wide and not looks_sparse(Target(options.method.pairwise.of(rows), options))

    def _named_candidates(self, table: Table) -> dict[str, Any]:
        if (given := self.candidates) is None:
            return self._default_candidates(table)
        named: dict[str, Any] = {}
        items = given.items() if isinstance(given, Mapping) else given
        for item in items if np.iterable(items) and not isinstance(items, str) else ():
            name, candidate = item if isinstance(item, tuple) else (type(item).__name__, item)
            if isinstance(candidate, type) or not hasattr(candidate, "fit"):
                raise InputError(f"candidates must be objects with a fit method; got {item!r}.")
            name = str(name)
            while name in named:
                name += f"-{len(named) + 1}"
            named[name] = candidate
        if not named:
            raise InputError("candidates must be a non-empty list or dict of estimators.")
        return named

    def _note(self, candidate: Candidate) -> str:
        """Why it cannot win."""
        barred = not candidate.definite and not self.allow_indefinite
        return candidate.error or ("not positive definite" if barred else "")

    def _winner(self, candidates: list[Candidate], shared: SharedSplits) -> Candidate:
        for candidate in sorted(candidates, key=lambda candidate: candidate.losses.mean()):
            if not self._note(candidate):
                candidate.fit_all_rows(shared)
            if not self._note(candidate):
                return candidate
        reasons = "; ".join(f"{each.name}: {self._note(each)}" for each in candidates)
        raise InputError(f"No candidate can win. {reasons}")

    def _blend(
        self, candidates: list[Candidate], shared: SharedSplits
    ) -> tuple[dict[str, float], float]:
        """The weights and their loss. A member that fails on all rows drops out."""
        parts = shared.split_table().parts
        while members := [each for each in candidates if not self._note(each)]:
            estimates = [[dense(m.covariances[k]) for m in members] for k in range(len(parts))]
            best = int(np.argmin([member.losses.mean() for member in members]))
            weights = best_weights([part.held_out for part in parts], estimates, self.loss, best)
            used = {m.name: float(w) for m, w in zip(members, weights, strict=True) if w > 0}
            for member in (member for member in members if member.name in used):
                member.fit_all_rows(shared)
            if not any(map(self._note, members)):
                splits = zip(parts, estimates, strict=True)
                losses = [loss_on(part, self.loss, combined(e, weights)) for part, e in splits]
                return used, float(np.mean(losses) + weights @ [m.optimism for m in members])
        raise InputError("No candidate is positive definite, so there is nothing to blend.")

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        d, parameters = table.rows.d, self.get_params(deep=False)
        if check_flag(self.allow_indefinite, "allow_indefinite") & check_flag(self.blend, "blend"):
            raise InputError(
                f"A blend is positive definite: drop {option('blend')} or "
                f"{option('allow_indefinite')}."
            )
        splits, estimators = self._splits(table, options, y, self.cv), self._named_candidates(table)
        require_dense_memory(d, 1)
        if self.blend:
            held = 2 * len(splits.pairs) * len(estimators)
            require_matrices(held, d, f"Blending {d} variables", "Try fewer candidates or splits.")
        named = tqdm(estimators.items(), "Selecting") if self.verbose else estimators.items()
        shared = SharedSplits(
            table, splits, self._preparation(options), self.loss, self.n_jobs, parameters
        )
        with warnings.catch_warnings():
            # The table reports the first, and the others were raised for all rows.
            for category in (IndefiniteWarning, WildCellWarning, DependentRowsWarning):
                warnings.simplefilter("ignore", category)
            candidates = [scored(name, each, shared, self.blend) for name, each in named]
            best = self._winner(candidates, shared)
            used, loss = self._blend(candidates, shared) if self.blend else ({best.name: 1.0}, None)
        if not best.definite and best.estimate and not is_definite(best.estimate):
            warn(f"The winner, {best.name!r}, is not positive definite.", IndefiniteWarning)
        for candidate in (candidate for candidate in candidates if candidate.error):
            warn(f"Candidate {candidate.name!r} failed and was left out. {candidate.error}")
        results = self._results(candidates, best, used, splits.pairs)
        members = [candidate for candidate in candidates if candidate.name in used]
        weights = {name: used.get(name, 0.0) for name in results["name"]}
        fitted = {member.name: member.fitted for member in members}
        fit = _combined_fit(table, options, members, np.array(list(used.values())))
        return replace(
            fit, details=Selection(results, best.name, best.fitted, fitted, weights, loss)
        )

    def _results(
        self,
        candidates: list[Candidate],
        best: Candidate,
        used: dict[str, float],
        splits: list[Split],
    ) -> dict[str, Array]:
        ranked = sorted(candidates, key=lambda each: (bool(self._note(each)), each.losses.mean()))
        losses = np.array([each.losses for each in ranked])
        weights = np.array([used.get(each.name, 0.0) for each in ranked])
        # Splits share their training rows, which Nadeau and Bengio's factor allows for.
        overlap = (1 + sum(len(test) / len(train) for train, test in splits)) ** 0.5
        excess = losses - np.nan_to_num(best.losses)
        errors = overlap * standard_error(excess)
        reach = stdtrit(len(splits) - 1, 0.975) * errors if len(splits) > 1 else np.inf
        can_win = np.array([not self._note(each) for each in ranked])
        return {
            "name": np.array([each.name for each in ranked], dtype=object),
            "rank": np.arange(1, len(ranked) + 1),
            **({"weight": weights} if self.blend else {}),
            "mean_loss": losses.mean(axis=1),
            "std_error": overlap * standard_error(losses),
            "diff_std_error": errors,
            "tied": can_win & (excess.mean(axis=1) <= reach),
            "optimism": np.array([each.optimism for each in ranked]),
            "positive_definite": np.array([each.definite for each in ranked]),
            "note": np.array([render_message(self._note(each)) for each in ranked], dtype=object),
            **{f"split{k}_loss": column for k, column in enumerate(losses.T)},
        }

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        results, name, best = (
            state.pop(k) for k in ("cv_results_", "best_name_", "best_estimator_")
        )
        weights = state.pop("weights_", {each: float(each == name) for each in results["name"]})
        members, loss = state.pop("estimators_", {name: best}), state.pop("blend_loss_", None)
        fit = replace(
            super()._fit_from_old_pickle(state), settings={}, on_correlation=len(members) > 1
        )
        if len(members) == 1 and is_ours(member := next(iter(members.values()))):
            fit = replace(member._fit, estimate=fit.estimate, encoder=fit.encoder, tuned=None)
        return replace(fit, details=Selection(results, name, best, members, weights, loss))

    def _facts(self) -> dict[str, Any]:
        names = list(self.estimators_)
        selected = names[0] if len(names) == 1 else f"blend of {len(names)}"
        return super()._facts() | {"selected": selected}

    def _further_lines(self) -> list[str]:
        columns = ["name", "weight", "mean_loss", "diff_std_error", "tied", "positive_definite"]
        lines = titled_table("Candidates", self.ranking().filter(columns))
        names = self.cv_results_["name"]
        if len(tied := names[self.cv_results_.get("tied", slice(0))]) > 1:
            lines += remark(
                f"These splits cannot tell {format_labels(tied)} apart: another seed may choose "
                "another."
            )
        if len(self.estimators_) > 1:
            lines.append(f"Held-out loss of the blend: {self.blend_loss_:.4g}")
            lines.append("A blend has exact zeros only where all its members do.")
        return lines

    def ranking(self) -> pd.DataFrame:
        """``cv_results_`` as a table, without the single splits."""
        check_is_fitted(self)
        table = pd.DataFrame(self.cv_results_)
        return table.loc[:, ~table.columns.str.startswith("split")]
