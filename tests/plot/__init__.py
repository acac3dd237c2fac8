"""Tests of ``pdlce.plot``."""
