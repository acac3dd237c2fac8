"""Networks: tests of pairs under a false discovery rate, and the graphs that they give."""
