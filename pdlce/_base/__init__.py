"""What all estimators share: the base classes, the record of a fit, and its summary.

Each of these classes extends the one before it.

- ``CovarianceEstimator`` (``estimator.py``) has the fitted attributes, and methods that use them.
- ``TableEstimator`` (``table_estimator.py``) has ``fit``, which reads the data.
- ``CrossValidated`` (``cross_validated.py``) splits the observations.
- ``TunedEstimator`` (``cross_validated.py``) tunes on the splits, and then makes the final fit.
"""
