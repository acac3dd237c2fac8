"""Tests of ``pdlce._checks``."""
