"""The values that the flags with a fixed set of choices accept.

They repeat the library's own lists, so that ``--help`` and a mistyped flag need not wait for the
library to load. A test keeps the two the same.
"""

ESTIMATORS = (
    "sparse",
    "low-rank",
    "select",
    "thresholding",
    "banding",
    "tapering",
    "nonlinear",
    "hierarchical",
)
FORMULAS = ("quadratic-inverse", "analytical")
LOSSES = (
    "frobenius",
    "spectral",
    "likelihood",
    "covariance",
    "squared_frobenius",
    "squared_spectral",
)
#: Each method, with the data that it suits.
METHODS = {
    "pearson": "measurements",
    "spearman": "skewed variables",
    "kendall": "outliers",
    "latent": "ordered categories",
    "counts": "counts of unequal depth",
    "composition": "proportions",
}
MISSING = ("raise", "pairwise", "em")
PENALTIES = ("l1", "scad", "mcp", "hard", "adaptive", "lq", "l0")
ROW_KINDS = ("independent", "series", "frequencies")
