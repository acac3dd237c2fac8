"""Tests of ``pdlce._repair``."""
