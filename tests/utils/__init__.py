"""Tests of ``pdlce._utils``."""
