"""The statistics of the permutation test: on two samples as observed, and on their shuffles.

A pair's statistic is the absolute difference between the two samples' Fisher's z, over its standard
error. Studentising in this way keeps samples with unequal variances from passing for samples with
unequal correlations (Chung and Romano).

A shuffle reassigns the raw observations to the two samples, and the correlations are computed
afresh. It moves whole *units*: groups, stretches of a series, or else single observations.
``rows`` and ``columns`` select the variables of a block of the correlation matrix.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from .._correlation.base import Method, Statistic
from .._correlation.cluster_robust import MIN_UNITS
from .._correlation.dependence import pilot_variables
from .._correlation.link import fisher_z
from .._correlation.ranks import location_and_scale
from .._data.rows import Rows
from .._data.units import find_resampling_units
from .._messages import option
from .._utils.blocks import ALL, Index
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from ..exceptions import InputError
from .pair_test import TAIL_PILOT_SIZE, typical_tail_factor

# The observed assignment is part of the null distribution, so the q values have a minimum. There
# are enough shuffles to keep that minimum within this fraction of the false discovery rate.
_MIN_Q_FRACTION = 0.25
# There are at least this many shuffles, however high the false discovery rate.
_MIN_SHUFFLES = 39
# A false discovery rate that needs more shuffles than this is refused.
_MAX_SHUFFLES = 400_000
#: A difference in location or spread of up to this many standard errors is put down to chance.
CHANCE_STANDARD_ERRORS = 3.0


def count_shuffles(fdr: float) -> int:
    """Return the number of shuffles that a false discovery rate needs."""
    min_fdr = 1 / (_MIN_Q_FRACTION * _MAX_SHUFFLES)
    if fdr < min_fdr:
        raise InputError(
            f"{option('fdr', fdr)} would need {1 / _MIN_Q_FRACTION / fdr:.2g} permutations, each "
            f"of which fits both samples again. Use {min_fdr:g} or more."
        )
    return max(_MIN_SHUFFLES, int(np.ceil(1 / (_MIN_Q_FRACTION * fdr))) - 1)


def _z_precisions(statistic: Statistic, rows: Index, columns: Index) -> Array:
    """Return the inverse variance of Fisher's z under light tails: the effective n, less 3."""
    sample = statistic.rows
    n = sample.joint_sample_size(rows, columns) * (1 - sample.covariate_rank / sample.effective_n)
    return np.maximum(n / statistic.sample_size.inflations(rows, columns) - 3, 0)


def _studentised_differences(
    samples: list[Statistic], pilot: Array, rows: Index, columns: Index
) -> Array:
    """Return the statistics of a block, with NaN where a sample has too few observations.

    The ``pilot`` variables measure how heavy each sample's tails are.
    """
    # The standard error of each sample's correlations, relative to that of Pearson's.
    relative_errors = []
    for sample in samples:
        noise = sample.link.noise(rows, columns)
        relative_errors.append(np.ones(()) if noise is None else noise)
    # Fisher's z suits correlations of scores. So latent correlations are attenuated to that scale,
    # by the same factor in both samples.
    attenuation = np.maximum(relative_errors[0], relative_errors[1])

    z = []
    variances = []
    for sample, relative_error in zip(samples, relative_errors, strict=True):
        latent = sample.link.from_scores(sample.scores.correlation(rows, columns), rows, columns)
        z.append(fisher_z(latent / attenuation))
        precisions = _z_precisions(sample, rows, columns) / typical_tail_factor(sample, pilot)
        variances.append(
            (relative_error / attenuation) ** 2 / np.where(precisions > 0, precisions, np.nan)
        )
    return np.abs(z[1] - z[0]) / np.sqrt(variances[0] + variances[1])


def _make_exchangeable(samples: list[Statistic]) -> list[Rows]:
    """Remove covariates, and any significant difference in a variable's location or scale.

    Standardising each sample outright would shrink the one that holds an outlying observation, and
    no shuffle could then repeat what that observation does to its correlations.
    """
    x, y = (
        replace(
            sample.rows,
            values=sample.scores.deviations(ALL) + sample.scores.means.location,
            covariates=None,
        )
        for sample in samples
    )
    location_x, scale_x = location_and_scale(x, False)
    location_y, scale_y = location_and_scale(y, False)

    # 1.5·(1/n_x + 1/n_y) is about the variance of a standardised difference in medians, and also
    # that of a difference in the logs of robust scales.
    squared_limit = CHANCE_STANDARD_ERRORS**2 * 1.5 * (1 / x.effective_n + 1 / y.effective_n)

    def chance_part(difference: Array) -> Array:
        """Keep a difference that is within the limit, and shrink a larger one towards zero."""
        return difference * squared_limit / np.maximum(difference**2, squared_limit)

    # Standardise both samples, and put back the differences that chance explains.
    shift = chance_part((location_y - location_x) / np.sqrt(scale_x * scale_y))
    log_stretch = chance_part(np.log(scale_y / scale_x))
    return [
        replace(x, values=(x.values - location_x) / scale_x * np.exp(-log_stretch / 2)),
        replace(y, values=(y.values - location_y) / scale_y * np.exp(log_stretch / 2) + shift),
    ]


def _concatenate_if_both(first: Array | None, second: Array | None) -> Array | None:
    if first is None or second is None:
        return None
    return np.r_[first, second]


def _stack_samples(x: Rows, y: Rows, unit_codes: Array) -> Rows:
    """Put the observations of y below those of x.

    Each sample keeps its own intercept and effects of covariates. The units become the groups,
    since a shuffle keeps only the dependence within units.
    """
    covariates = None
    if x.covariate_rank or y.covariate_rank:
        designs = [
            rows.covariates if rows.covariate_rank else np.ones((rows.n, 1)) for rows in (x, y)
        ]
        is_from_x = np.arange(x.n + y.n) < x.n
        covariates = np.c_[block_diag(*designs), is_from_x]

    weights = None
    if x.weights is not None or y.weights is not None:
        weights = np.r_[x.row_weights, y.row_weights]

    return Rows(
        values=np.vstack([x.values, y.values]),
        weights=weights,
        are_frequencies=x.are_frequencies or y.are_frequencies,
        groups=unit_codes if x.are_dependent or y.are_dependent else None,
        times=_concatenate_if_both(x.times, y.times),
        covariates=covariates,
        depth=_concatenate_if_both(x.depth, y.depth),
    )


class PooledSamples:
    """The observations of two samples, X and Y, and the shuffles of their units.

    If ``paired``, the units with the same number in the two samples are partners, and a shuffle
    only swaps partners.
    """

    def __init__(
        self, method: Method, samples: list[Rows], n_shuffles: int, seed: int, paired: bool
    ) -> None:
        self.method = method
        self.samples = samples
        self.n_shuffles = n_shuffles
        self.seed = seed
        self.paired = paired
        self.d = samples[0].d

        self._units = [
            find_resampling_units(sample, seed + index) for index, sample in enumerate(samples)
        ]
        for name, units in zip("XY", self._units, strict=True):
            if units.count < MIN_UNITS:
                raise InputError(
                    f"{name} has too few groups: {units.count}, where {MIN_UNITS} are needed to "
                    f"tell a difference between the samples from one between their groups."
                )
        units_x, units_y = self._units
        self._unit_codes = np.r_[units_x.codes, units_y.codes + units_x.count]
        self._n_units = self._unit_codes.max() + 1
        self._pilot = pilot_variables(np.arange(self.d), samples[0], TAIL_PILOT_SIZE)

        # A shuffle divides the units in proportion to the effective sample sizes. So a sample whose
        # units carry less information, as with missing values, gets fewer of them.
        n_x, n_y = (
            3 + _z_precisions(method.of(sample.select_variables(self._pilot)), ALL, ALL)
            for sample in samples
        )
        n_units_x = round(float(np.mean(n_x / (n_x + n_y))) * self._n_units)
        self._n_units_x = int(np.clip(n_units_x, MIN_UNITS, self._n_units - MIN_UNITS))

    def _draw_shuffle(self, rng: np.random.Generator) -> Array:
        """Return a mask of the pooled observations that one shuffle assigns to X."""
        if self.paired:
            stays = rng.random(self._units[0].count) < 0.5
            unit_goes_to_x = np.r_[stays, ~stays]
        else:
            unit_goes_to_x = rng.permutation(self._n_units) < self._n_units_x
        return unit_goes_to_x[self._unit_codes]

    def statistics(self, rows: slice, columns: slice) -> Iterator[Array]:
        """Yield the statistics of a block for the observed samples, and then for each shuffle.

        Every block gets the same shuffles.
        """
        # A pairwise method needs only the block's variables and the pilot.
        if self.method.kind.is_pairwise:
            members = np.unique(np.r_[rows, columns, self._pilot])
        else:
            members = np.arange(self.d)
        pilot = np.searchsorted(members, self._pilot)
        member_rows = slice(*np.searchsorted(members, (rows.start, rows.stop)))
        if rows is columns:
            member_columns = member_rows  # One object for both marks a block on the diagonal.
        else:
            member_columns = slice(*np.searchsorted(members, (columns.start, columns.stop)))

        samples = [sample.dense_subset(members=members) for sample in self.samples]
        observed = [self.method.of(sample) for sample in samples]
        yield _studentised_differences(observed, pilot, member_rows, member_columns)

        if self.method.kind.cells.are_measurements:
            samples = _make_exchangeable(observed)
        x, y = (units.of(sample) for units, sample in zip(self._units, samples, strict=True))
        pooled = _stack_samples(x, y, self._unit_codes)
        rng = np.random.default_rng(self.seed)
        for _ in range(self.n_shuffles):
            stop_if_cancelled()
            in_x = self._draw_shuffle(rng)
            yield _studentised_differences(
                [self.method.of(pooled.at(in_x)), self.method.of(pooled.at(~in_x))],
                pilot,
                member_rows,
                member_columns,
            )
