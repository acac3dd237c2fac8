"""The nearest valid covariance or correlation matrix to a given one."""
