"""From any container to a checked table, with what is known about each observation."""
