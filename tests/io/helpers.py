"""Data and functions that several test files of this folder share."""

import io

import numpy as np
import pandas as pd

from pdlce import read_table

RNG = np.random.default_rng(0)
REST = pd.DataFrame(RNG.normal(size=(12, 3)).round(2), columns=list("uvw"))


def workbook(frame):
    frame.to_excel(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


FORMS = {
    "csv": lambda frame: frame.to_csv(index=False),
    "European": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
    "xlsx": workbook,
    "Parquet": lambda frame: frame.to_parquet(index=False),
}


def before(**columns):
    return pd.concat([pd.DataFrame(columns), REST], axis=1)


DAYS = [f"2024-01-{k:02}" for k in range(1, 13)]
LONG = before(date=DAYS).melt("date", var_name="symbol", value_name="price")
KEYS = ("date", "symbol", "price")


def read_text(tmp_path, text, **options):
    (tmp_path / "file.csv").write_text(text)
    return read_table(tmp_path / "file.csv", **options)
