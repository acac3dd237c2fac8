"""Tests of ``rbridge``."""
