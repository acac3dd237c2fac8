"""Data and functions that several test files of this folder share."""

import warnings

from pdlce import discover


def heard(*arguments, **said):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        discover(*arguments, **said)
    return " ".join(str(each.message) for each in told)
