"""Modules: sets of variables that rise and fall together."""
