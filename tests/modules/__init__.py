"""Tests of ``pdlce._modules``."""
