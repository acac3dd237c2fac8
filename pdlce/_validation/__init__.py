"""Judging each observation by a fit that did not see it, which is what ``pdlce.validate`` does.

``api.py`` splits the data and refits, ``refit.py`` scores observations under one refit,
``outliers.py`` turns the distances into p values, and ``result.py`` holds what the user gets.
"""
