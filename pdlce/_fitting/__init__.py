"""One sample joined to a solver, and operations on the estimates that result."""
