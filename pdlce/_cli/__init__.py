"""The ``pdlce`` command."""
