"""A property test that crosses every estimator and function with awkward data and options.

A seed determines one case: a data set (``scenarios.py``) and a call on it (``calls.py``). The call
must raise pdlce's own error, or return a result that is sane beside the data (``sanity.py``), or
warn. ``python -m tests.combinations`` runs the long version.
"""
