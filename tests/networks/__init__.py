"""Tests of ``pdlce._networks``."""
