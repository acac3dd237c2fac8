"""From a table of data to the matrix that a solver receives."""
