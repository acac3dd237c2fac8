"""Dense estimators with nothing to tune: nonlinear shrinkage and averaged hierarchies."""
