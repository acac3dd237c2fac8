"""Tests of pdlce.validate."""
