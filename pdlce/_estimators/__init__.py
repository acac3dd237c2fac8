"""The scikit-learn estimators. They check input once, then call tuning and the solvers."""
