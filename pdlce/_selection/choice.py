"""Choosing among candidates that have been scored: the winner, the blend and the ranking."""

import numpy as np
from scipy.special import stdtrit

from .._base.shared_splits import SharedSplits
from .._estimate.matrices import to_dense_matrix
from .._messages import render_message
from .._utils.types import Array
from ..exceptions import InputError
from ..tuning._losses import Loss
from ..tuning._search import standard_error
from ..tuning._splits import Split
from .blend import best_weights, weighted_sum
from .candidates import Candidate, held_out_loss


def choose_winner(
    candidates: list[Candidate], shared: SharedSplits, allow_indefinite: bool
) -> Candidate:
    """Return the candidate of lowest loss whose fit on all the data succeeds too."""
    for candidate in sorted(candidates, key=lambda candidate: candidate.losses.mean()):
        if candidate.can_win(allow_indefinite):
            candidate.fit_all_data(shared)
            if candidate.can_win(allow_indefinite):
                return candidate
    reasons = "; ".join(
        f"{candidate.name}: {candidate.disqualification(allow_indefinite)}"
        for candidate in candidates
    )
    raise InputError(f"No candidate can win. {reasons}")


def choose_blend(
    candidates: list[Candidate], shared: SharedSplits, loss: Loss
) -> tuple[dict[str, float], float]:
    """Return the blend's positive weights by name, and its held-out loss.

    If a member fails on all the data, it drops out and the weights are chosen again.
    """
    splits = shared.prepared_data().splits
    held_out_sets = [split.held_out for split in splits]
    while members := [candidate for candidate in candidates if candidate.can_win()]:
        estimates = [
            [to_dense_matrix(member.covariances[k]) for member in members]
            for k in range(len(splits))
        ]
        best_member = int(np.argmin([member.losses.mean() for member in members]))
        weights = best_weights(held_out_sets, estimates, loss, best_member)

        positive_weights = {}
        for member, weight in zip(members, weights, strict=True):
            if weight > 0:
                positive_weights[member.name] = float(weight)
                member.fit_all_data(shared)

        if all(member.can_win() for member in members):
            losses = [
                held_out_loss(split, loss, weighted_sum(split_estimates, weights))
                for split, split_estimates in zip(splits, estimates, strict=True)
            ]
            optimism = weights @ [member.optimism for member in members]
            return positive_weights, float(np.mean(losses) + optimism)
    raise InputError("No candidate is positive definite, so there is nothing to blend.")


def rank_candidates(
    candidates: list[Candidate],
    winner: Candidate,
    weights: dict[str, float] | None,
    splits: list[Split],
    allow_indefinite: bool,
) -> dict[str, Array]:
    """Return the columns of ``cv_results_``, where ``weights`` are the blend's if there is one.

    Each candidate is compared with the winner by a paired t test.
    """
    ranked = sorted(
        candidates,
        key=lambda candidate: (not candidate.can_win(allow_indefinite), candidate.losses.mean()),
    )
    losses = np.array([candidate.losses for candidate in ranked])
    can_win = np.array([candidate.can_win(allow_indefinite) for candidate in ranked])
    notes = [render_message(candidate.disqualification(allow_indefinite)) for candidate in ranked]

    # The training sets overlap, so standard errors are raised by Nadeau and Bengio's factor.
    correction = (1 + sum(len(test) / len(train) for train, test in splits)) ** 0.5
    differences = losses - np.nan_to_num(winner.losses)
    difference_errors = correction * standard_error(differences)
    margins = np.inf  # With a single split, no difference is significant.
    if len(splits) > 1:
        margins = stdtrit(len(splits) - 1, 0.975) * difference_errors

    results: dict[str, Array] = {
        "name": np.array([candidate.name for candidate in ranked], dtype=object),
        "rank": np.arange(1, len(ranked) + 1),
    }
    if weights is not None:
        results["weight"] = np.array([weights.get(candidate.name, 0.0) for candidate in ranked])
    results |= {
        "mean_loss": losses.mean(axis=1),
        "std_error": correction * standard_error(losses),
        "diff_std_error": difference_errors,
        "tied": can_win & (differences.mean(axis=1) <= margins),
        "optimism": np.array([candidate.optimism for candidate in ranked]),
        "positive_definite": np.array([candidate.definite for candidate in ranked]),
        "note": np.array(notes, dtype=object),
    }
    for k, split_losses in enumerate(losses.T):
        results[f"split{k}_loss"] = split_losses
    return results
