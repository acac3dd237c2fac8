"""Tests of ``pdlce._low_rank``."""
