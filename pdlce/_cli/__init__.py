"""The ``pdlce`` command, with its subcommands ``fit``, ``network``, ``modules`` and ``repair``.

``main`` parses the command line (``options``, ``flags``) and calls one of the functions in
``commands`` or ``modules_command``. Each of them starts a ``Run``, which reads the data
(``reading``) and the row metadata (``row_metadata``, ``sheet``). It then calls the library, and
writes the results (``writing``, ``report``, ``summary_file``) to the output folder
(``destination``).

Three names recur. ``flags`` is the parsed command line. ``parameters`` holds those of its values
that the user gave and that are passed on to the library, under their names in Python. *Row
metadata* are values that describe the observations, such as their groups, covariates or weights.
"""
