"""A property test that crosses every estimator and function with awkward data and options.

A case is a call (``calls.py``) on a data set that a seed determines (``scenarios.py``). The call
must raise pdlce's own error, or return a result that is sane beside the data (``sanity.py``), or
warn. ``python -m tests.combinations`` runs the long version.
"""
