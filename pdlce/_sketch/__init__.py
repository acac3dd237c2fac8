"""Covariance from compressed observations y = Ax."""
