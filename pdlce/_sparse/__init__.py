"""The paper's estimator: sparse and positive definite, at a given λ or with λ tuned."""
