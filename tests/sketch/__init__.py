"""Tests of ``pdlce._sketch``."""
