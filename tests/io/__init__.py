"""Tests of ``pdlce._io``."""
