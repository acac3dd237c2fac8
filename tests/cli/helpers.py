"""Data and functions that several test files of this folder share."""

import numpy as np
import pandas as pd

from tests.helpers import block_rows, named

RNG = np.random.default_rng(0)
N = 40
BATCH, AGE, ORDER = (
    RNG.choice(["None", "Drüg"], N),
    RNG.integers(40, 140, N) / 2,
    RNG.permutation(N),
)
X = named(block_rows(N, 10) + 4 * (BATCH == "None")[:, None])
ABOUT = pd.DataFrame({"batch": BATCH, "age": AGE})


NAMES = [f"S{i:02}" for i in range(N)]


def edges():
    return pd.read_csv("out/edges.csv")


def same(found, expected):
    pd.testing.assert_frame_equal(found, expected.edges(), check_dtype=False)
