"""Tests of ``pdlce._solver``."""
