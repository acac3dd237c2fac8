"""Tests of ``pdlce.tuning``."""
