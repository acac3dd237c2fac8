"""Random data sets with awkward shapes, missing values, weights, groups and covariates."""

from dataclasses import dataclass

import numpy as np

SHAPES = [
    (4, 3),
    (6, 2),
    (9, 1),
    (8, 20),
    (12, 12),
    (25, 40),
    (40, 8),
    (60, 15),
    (150, 5),
    (300, 8),
]
# The plain choices are listed more than once, so that not every case is refused.
TRAITS = {
    "correlations": ["none", "blocks", "factor"],
    "flaw": ["none"] * 5 + ["twins", "exact sum", "constant", "repeats", "heavy tails", "units"],
    "method": ["pearson"] * 9 + ["spearman", "kendall", "latent", "counts", "composition"],
    "missing": ["none"] * 5 + ["few", "many", "dropout", "empty row", "rare column", "by batch"],
    "rows": ["independent"] * 3 + ["series", "series", "frequencies"],
    "weights": ["none"] * 4 + ["random", "zeros", "decaying", "counts", "one dominant"],
    "groups": ["none"] * 5 + ["pairs", "few", "unequal", "singletons"],
    "covariates": ["none"] * 5 + ["age", "batches", "lone level", "subjects", "collinear"],
}


@dataclass
class Scenario:
    traits: dict
    X: np.ndarray
    #: The options that describe the data, which go to an estimator's constructor.
    options: dict
    #: The arguments with a value for each observation, which go to ``fit``.
    metadata: dict
    #: The intercept and the covariates as a design matrix, for the oracle.
    design: np.ndarray


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def draw_values(rng, n, d, traits):
    X = rng.normal(size=(n, d))
    if traits["correlations"] == "blocks":
        X += rng.normal(size=(n, d))[:, np.arange(d) // 3]
    elif traits["correlations"] == "factor":
        X += rng.normal(size=(n, 1)) * rng.uniform(0.4, 1.2, d)

    flaw = traits["flaw"]
    if flaw == "twins":
        X[:, -1] = X[:, 0]
    elif flaw == "exact sum" and d > 2:
        X[:, -1] = X[:, 0] + X[:, 1]
    elif flaw == "repeats":
        X = X[rng.integers(max(3, n // 4), size=n)]
    elif flaw == "heavy tails":
        X /= np.sqrt(rng.chisquare(5, (n, 1)) / 5)
    return X


def as_measured(rng, X, traits):
    """Turn Gaussian values into the kind of data that the method reads."""
    if traits["method"] == "latent":
        X = np.digitize(X, [-0.7, 0.3, 1.2]).astype(float)
    elif traits["method"] in ("counts", "composition"):
        X = rng.poisson(20 * np.exp(np.clip(X, -8, 8) / 2)).astype(float)
    elif traits["flaw"] == "units":
        X = (X + 1000) * 10.0 ** rng.integers(-6, 7, X.shape[1])
    if traits["flaw"] == "constant":
        X[:, rng.integers(X.shape[1])] = 2
    return X


def draw_missing(rng, n, d, kind):
    is_missing = np.zeros((n, d), bool)
    if kind in ("few", "many"):
        is_missing = rng.random((n, d)) < (0.05 if kind == "few" else 0.35)
    elif kind == "dropout":
        is_missing = np.arange(d) >= rng.integers(1, 2 * d + 1, (n, 1))
    elif kind == "empty row":
        is_missing[rng.integers(n)] = True
    elif kind == "rare column":
        is_missing[rng.permutation(n)[max(3, n // 10) :], -1] = True
    elif kind == "by batch":
        is_missing = (rng.random((4, d)) < 0.2)[np.arange(n) * 4 // n]
    return is_missing


def draw_weights(rng, n, kind):
    return {
        "none": None,
        "random": rng.uniform(0.2, 2, n),
        "zeros": 1.0 * (rng.random(n) < 0.7),
        "decaying": 0.5 ** (np.arange(n)[::-1] * pick(rng, [3, 10, 30]) / n),
        "counts": rng.integers(0, 4, n),
        "one dominant": np.where(np.arange(n) == rng.integers(n), n, 1),
    }[kind]


def draw_groups(rng, n, kind):
    return {
        "none": None,
        "pairs": np.arange(n) // 2,
        "few": rng.integers(pick(rng, [2, 3, 6]), size=n),
        "unequal": np.maximum(np.arange(n) - n // 2, 0) // 2,
        "singletons": rng.permutation(n),
    }[kind]


def draw_covariates(rng, n, kind):
    """Return the covariates as a user gives them, and as numeric columns."""
    if kind == "none":
        return None, np.empty((n, 0))
    if kind in ("age", "collinear"):
        age = rng.normal(size=(n, 1))
        numbers = age if kind == "age" else np.c_[age, 2 * age, np.ones(n)]
        return numbers, numbers
    levels = {
        "batches": np.arange(n) * 4 // n,
        "lone level": np.where(np.arange(n) == 0, 2, np.arange(n) % 2),
        "subjects": np.arange(n) // 2,
    }[kind]
    return np.char.add("level ", levels.astype(str)), np.eye(levels.max() + 1)[levels]


def draw_scenario(rng):
    n, d = pick(rng, SHAPES)
    traits = {name: pick(rng, choices) for name, choices in TRAITS.items()} | {"shape": (n, d)}
    if traits["rows"] == "frequencies":
        traits["weights"] = "counts"
    if traits["method"] in ("counts", "composition"):  # These refuse missing values.
        traits["missing"] = "none"

    X = draw_values(rng, n, d, traits)
    groups = draw_groups(rng, n, traits["groups"])
    covariates, columns = draw_covariates(rng, n, traits["covariates"])
    X += columns @ rng.normal(size=(columns.shape[1], d))
    X = as_measured(rng, X, traits)
    X[draw_missing(rng, n, d, traits["missing"])] = np.nan

    options = {"method": traits["method"], "rows": traits["rows"], "constant": "keep"}
    if traits["missing"] != "none":
        can_use_em = traits["method"] == "pearson"
        options["missing"] = pick(rng, ["em", "em", "pairwise"]) if can_use_em else "pairwise"
    metadata = {
        "sample_weight": draw_weights(rng, n, traits["weights"]),
        "groups": groups,
        "covariates": covariates,
    }
    metadata = {name: value for name, value in metadata.items() if value is not None}
    return Scenario(traits, X, options, metadata, np.c_[np.ones(n), columns])
