"""The sparse, positive-definite estimator of Wen, Yang, Liu and Qiu, at a given or a tuned λ.

Start with ``estimator_cv.py``, which lists the steps of a fit. ``search.py`` chooses λ and the
floors, ``fitters.py`` sets up the solver's problem, and ``penalised.py`` makes the final fit.
"""
