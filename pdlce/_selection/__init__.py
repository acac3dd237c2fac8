"""Choosing among estimators on common splits, or blending them."""
