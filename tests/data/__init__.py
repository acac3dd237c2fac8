"""Tests of ``pdlce._data``."""
