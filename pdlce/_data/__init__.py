"""Turning the user's data, in any container, into checked arrays.

``containers`` extracts the numbers and the labels, and ``validation`` checks them and returns a
``Table``. A table holds the labels, and a ``Rows`` with the numbers that the statistics work on.
Throughout, the data have n observations in their rows, and d variables in their columns.
"""
