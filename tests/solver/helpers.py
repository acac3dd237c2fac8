"""Data and functions that several test files of this folder share."""

# By CVXPY with Clarabel on the small data, and to a duality gap under 1e-9 on the genes.
OPTIMA = {
    "l1": (36.416891, 767.27413),
    "scad": (32.030300, 746.47577),
    "mcp": (25.591520, 661.97608),
    "hard": (12.655939, 436.39044),
}
