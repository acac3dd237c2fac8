"""Sample locations, scales and correlations, with one module for each value of ``method=``.

Start with ``base.py``, which defines the interface that all methods share.
"""

# Importing a method's module registers the method in STATISTICS.
from . import composition, counts, em_statistic, kendall, latent, pearson, spearman  # noqa: F401
from .base import STATISTICS as STATISTICS
