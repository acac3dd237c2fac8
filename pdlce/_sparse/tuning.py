"""The tuning of the penalised estimator, from the choice of factors to the final fit."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache

import numpy as np

from .._base.cross_validated import Tuning, tuned_along
from .._base.fit import Fit
from .._estimate.factor_count import count_by_ratio
from .._messages import marked, warn
from .._utils.blocks import ALL
from .._utils.progress import stage
from .._utils.types import Floor
from ..exceptions import TooLarge
from ..tuning._parts import Part
from ..tuning._search import Curve
from .factor_search import choose_factor_count
from .fitters import PenalisedFitter
from .floors import VariableFloors
from .search import PenalisedSearch, Settings

FinalFit = Callable[[PenalisedFitter, float, Floor], Fit]


def _with_best_factors(
    plain: PenalisedSearch, searches: ExitStack
) -> tuple[PenalisedSearch, Curve]:
    @cache
    def search_with(count: int) -> PenalisedSearch:
        fitter = plain.fitter.with_factor_count(count)
        search = PenalisedSearch(fitter, plain.parts, plain.settings, plain.members)
        return searches.enter_context(closing(search))

    most = min(plain.target.d, *(len(part.train) - 1 for part in plain.parts)) // 2
    count, curve = choose_factor_count(search_with, most, min(count_by_ratio(plain.target), most))
    return search_with(count), plain.described(curve, plain.members)


def _fit_within_memory(
    final_fit: FinalFit, fitter: PenalisedFitter, curve: Curve, rule: str, floor: Floor
) -> Fit:
    """The final fit. A sparse one moves up the grid if its repair cannot fit in memory."""
    chosen = curve.chosen(rule)
    try:
        return final_fit(fitter, chosen, floor)
    except TooLarge as refusal:
        for lam in curve.grid[curve.grid > chosen][::-1] if fitter.is_sparse else ():
            try:
                fit = final_fit(fitter, float(lam), floor)
            except TooLarge:
                continue
            warn(f"Fitted at lam={lam:.3g}, not at the tuned {chosen:.3g}. {marked(refusal)}")
            return fit
        raise


def penalised_tuning(
    fitter: PenalisedFitter,
    parts: list[Part],
    settings: Settings,
    final_fit: FinalFit,
    *,
    tunes_factors: bool,
    keeps_drafts: bool,
) -> Tuning:
    with ExitStack() as searches:
        search = searches.enter_context(closing(PenalisedSearch(fitter, parts, settings)))
        search, factor_curve = (
            _with_best_factors(search, searches) if tunes_factors else (search, None)
        )
        fitter, choice = search.fitter, search.run()
        drafts = search.drafts(choice) if keeps_drafts else []

    def finish() -> Fit:
        with stage("Setting the floors"):
            floors = settings.floors.of(fitter.target, ALL)
        floor, tuned = floors.at(choice.level), tuned_along(choice.lam_curve)
        if (curve := choice.floor_curve) is not None:
            tuned = replace(tuned, floor_results=curve.table("min_eig"))
            if isinstance(settings.floors, VariableFloors):
                least = np.array([np.min(floors.at(level)) for level in curve.grid])
                results = curve.table("multiple") | {"min_eig": least}
                tuned = replace(tuned, floor_results=results, floor_multiple=choice.level)
        if factor_curve is not None:
            tuned = replace(tuned, factor_results=factor_curve.table("n_factors"))
        fit = _fit_within_memory(final_fit, fitter, choice.lam_curve, settings.rule, floor)
        return replace(fit, tuned=tuned)

    curves = [choice.lam_curve]
    if settings.loss == "likelihood":
        curves += filter(None, (choice.floor_curve, factor_curve))
    return Tuning(finish, drafts, sum(curve.optimism() for curve in curves))
