"""The file reader behind :func:`pdlce.read_table` and the command.

It turns a file into a data frame with one observation in each row and one variable in each
column. It detects the layout of the file, and records whatever it does not read as data.

``api.read_file`` takes a file through these steps:

1. ``unpack`` decompresses the file, and ``formats`` recognises its format.
2. A text file (``decoding``, then ``delimited`` or ``expression``) or a workbook (``workbook``)
   becomes a ``Grid``, which is a list of rows of cells that have not been interpreted yet.
3. ``layout`` finds the table in the grid, with the help of ``remarks`` and ``header``. The result
   is a ``Body``: the named columns below the header. A file that stores typed columns, such as
   Parquet (``binary``), gives a ``Body`` directly.
4. ``variables``, or ``long`` for the long format, decides which columns are variables, and
   ``values`` parses their cells. The result is a ``Reading``.

A file that holds a single matrix (``binary``, ``single_cell``) skips steps 2 to 4, and ``arrays``
makes its ``Reading``.

A file that holds a covariance or correlation matrix has its own reader, in ``matrix``.

In this package, "row" and "column" refer to the file, whose variables may be in either. A *label
column* identifies the rows, as sample names or dates do. *Row metadata* are values that describe
the observations and are not variables, such as their groups, covariates or weights.
"""
