"""Covariance from compressed observations y = Ax, where the sketch matrix A is m×d.

The covariance of y, called the *sketch*, is Y = AΣAᵀ. A sparse Σ can be recovered from it even
where m < d.
"""
