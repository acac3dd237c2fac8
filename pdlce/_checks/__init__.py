"""Validation of the data before every fit and test, with warnings about what looks wrong.

Start with ``read.py``, which runs the checks that all fits share.
"""
