"""Helpers that the whole package uses: argument checks, labels, memory limits and threads."""
