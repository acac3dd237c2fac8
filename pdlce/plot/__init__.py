"""Pictures of estimates and their tuning. Each function takes ``ax=`` and returns the axes."""

from ._comparison import comparison
from ._curves import cv_curve, lam_path, ranking, rate_fit, thresholding_rules
from ._distances import distances
from ._matrices import eigenvalues, heatmap
from ._network import network

__all__ = [
    "comparison",
    "cv_curve",
    "distances",
    "eigenvalues",
    "heatmap",
    "lam_path",
    "network",
    "ranking",
    "rate_fit",
    "thresholding_rules",
]
