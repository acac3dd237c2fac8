"""Common factors, plus the sparse estimate of what they leave, with no d×d matrix."""
