"""From rows to location, scale and correlations, with one file for each method."""

from . import composition, counts, em_statistic, kendall, latent, pearson, spearman  # noqa: F401
from .base import STATISTICS as STATISTICS
