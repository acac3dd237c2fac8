"""Dense estimates that need no solver: shrunk eigenvalues, and averaged hierarchies."""
