"""Data and functions that several test files of this folder share."""

import numpy as np
import pandas as pd


def frame(values, prefix):
    rows, columns = (range(count) for count in values.shape)
    return pd.DataFrame(values, [f"s{i}" for i in rows], [f"{prefix}{j}" for j in columns])


def two_tables(n=150):
    """Each has a factor of its own, and only their first three columns are linked."""
    rng = np.random.default_rng(0)
    X, Y = (rng.standard_normal((n, 1)) + rng.standard_normal((n, d)) for d in (12, 20))
    link = 1.3 * rng.standard_normal((n, 3))
    X[:, :3] += link
    Y[:, :3] += link
    return frame(X, "x"), frame(Y, "y")


def visits(rng, change, n=40):
    own, first, second = rng.standard_normal((3, n, 20))
    for noise, rho in ((first, 0.9), (second, 0.9 - change)):
        noise[:, 1:10:2] = rho * noise[:, 0:10:2] + (1 - rho**2) ** 0.5 * noise[:, 1:10:2]
    return frame(2 * own + first, "g"), frame(2 * own + second, "g")
