"""The estimator of common factors plus a sparse remainder, and its tuning."""
