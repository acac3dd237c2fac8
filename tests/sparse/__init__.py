"""Tests of ``pdlce._sparse``."""
