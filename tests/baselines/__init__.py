"""Tests of ``pdlce._baselines``."""
