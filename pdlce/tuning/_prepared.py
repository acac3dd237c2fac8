"""The data divided into splits, each of which computes its sample statistics only once."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._correlation.base import Method, Statistic
from .._data.rows import Rows
from .._estimate.estimate import Estimate
from .._estimate.target import Target, TargetOptions
from .._utils.blocks import Index
from .._utils.types import Array
from ._losses import HeldOut
from ._splits import Split, Splits


class PreparedData:
    """The data in common units, as a list of :class:`PreparedSplit`.

    The variables are centred and, on the correlation scale, divided by their scales in the full
    sample. Otherwise the variables with the largest numbers would choose λ for all. Tall data, with
    far more observations than variables, are spared that copy unless the loss ``needs_units``.
    """

    def __init__(
        self, rows: Rows, splits: Splits, options: TargetOptions, needs_units: bool
    ) -> None:
        method = options.method
        #: What was subtracted from each variable, and what it was then divided by.
        self.centre = np.zeros(rows.d)
        self.units = np.ones(rows.d)

        # ``full_sample`` is the statistic of all observations, while it still describes ``rows``.
        full_sample = None
        if method.kind.cells.are_measurements:  # Only measurements can be put in other units.
            full_sample = method.pairwise.of(rows)
            if needs_units or not full_sample.reuses_sums_for_subsets:
                if not rows.is_sparse:
                    self.centre = full_sample.location
                self.units = Target(full_sample, options).units
                full_sample = None
                rows = rows.centre_and_scale(self.centre, self.units)

        if (
            splits.units.divided_frequencies is not None
        ):  # Frequency weights are divided between the two sets.
            rows = splits.units.of(rows)
            full_sample = None
        if _keeps_full_sample_scores(method, rows):
            full_sample = method.pairwise.of(rows)

        self.splits = [
            PreparedSplit(rows, self.units, split, options, full_sample) for split in splits.pairs
        ]

    def in_data_units(self, split: "PreparedSplit", covariance: Any) -> Estimate:
        """Return a covariance from the training set of ``split`` in the data's original units."""
        estimate = Estimate(split.training.location, covariance).rescaled(self.units)
        return replace(estimate, location=estimate.location + self.centre)


class PreparedSplit:
    """One split, with the statistic of its training set and the scorer of its held-out set.

    Both are built on first use, so that a worker does that work and not the caller. ``rows`` holds
    all observations, after division by ``units``. ``full_sample`` is their statistic, if the split
    can reuse it.
    """

    def __init__(
        self,
        rows: Rows,
        units: Array,
        split: Split,
        options: TargetOptions,
        full_sample: Statistic | None,
    ) -> None:
        self.rows = rows
        self.units = units
        self.train, self.test = split
        self.method = options.method
        self.on_correlation = options.on_correlation
        self._full_sample = full_sample
        self._scorer = full_sample if _keeps_full_sample_scores(self.method, rows) else None

    @cached_property
    def training(self) -> Statistic:
        """The statistic of the training set."""
        if self._full_sample is not None and not self.method.uses_em:
            return self._full_sample.of_subset(self.train)
        return self.method.of(self.rows.take(self.train))

    def target(self, options: TargetOptions) -> Target:
        """Return the training set's sample matrix, as ``options`` define it."""
        return Target(self.training, options)

    @cached_property
    def held_out(self) -> HeldOut:
        """The held-out set, which scores estimates of all variables."""
        return HeldOut(self.rows, self.test, self.training, self.on_correlation, self._scorer)

    def held_out_among(self, variables: Index) -> HeldOut:
        """Return the held-out set that scores estimates of ``variables``, which may be ``ALL``."""
        if isinstance(variables, slice):
            return self.held_out
        return HeldOut(
            self.rows, self.test, self.training, self.on_correlation, self._scorer, variables
        )

    def log_volume(self, variables: Index) -> float:
        """Return the log Jacobian of the change of units, per held-out observation.

        Adding it to a negative log-likelihood of ``variables`` gives that in the data's own units.
        """
        if not self.method.kind.has_units:
            return 0.0
        log_units = np.log(self.units[variables])
        if self.rows.observed_mask is None:
            return float(log_units.sum())
        is_observed = ~np.isnan(self.rows.values[self.test][:, variables])
        return float(np.average(is_observed @ log_units, weights=self.rows.row_weights[self.test]))


def _keeps_full_sample_scores(method: Method, rows: Rows) -> bool:
    """Whether held-out observations keep the scores that the full sample gave them.

    They are too few to fit their own model of latent variables, or their own effects of covariates.
    """
    return not method.kind.cells.are_measurements or rows.covariates is not None
