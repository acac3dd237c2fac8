"""Tests of ``pdlce._shrinkage``."""
