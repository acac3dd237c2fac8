"""A covariance estimate in any of its forms, and the sample matrix that it is fitted to."""
