"""The reader for a file that holds a covariance or correlation matrix.

The rules for a data table set aside whatever does not look like data, and would lose variables of a
matrix. So a matrix has this reader, with one rule: every variable that the file names is in the
result, or the error names it.

``api.read_matrix`` unpacks and decodes the file as the other reader does. A list with one pair on
each line goes to ``pairs``. Otherwise ``header`` and ``layout`` find the labels and the cells of
the table, ``variables`` matches its rows to its columns, and ``entries`` parses the cells.
"""
