"""Solvers. They see arrays and a penalty, already checked."""
