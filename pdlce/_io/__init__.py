"""From the file that people have to a table of variables."""
