"""What all estimators share: the base classes, the record of a fit, and its summary."""
