"""A covariance or correlation matrix that is given, with no rows behind it."""
