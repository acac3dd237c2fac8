"""Tests of ``pdlce._base``."""
