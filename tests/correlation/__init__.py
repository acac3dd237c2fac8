"""Tests of ``pdlce._correlation``."""
