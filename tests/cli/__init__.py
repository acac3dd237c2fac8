"""Tests of ``pdlce._cli``."""
