"""Data and functions that several test files of this folder share."""

import warnings

from pdlce import discover


def warnings_of_discover(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        discover(*arguments, **options)
    return " ".join(str(each.message) for each in caught)
