"""Tests of ``pdlce._selection``."""
