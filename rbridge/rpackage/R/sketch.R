# Covariance from compressed rows.

pdlce.sketch.matrix <- function(m, d, sparse = FALSE, ..., seed = 0) {
  call_python("sketch_matrix", sparse = sparse, options = as_options(m = m, d = d, seed = seed, ...))
}

call_on_stream <- function(operation, y, A, streams, options) {
  if (inherits(streams, "pdlce.stream")) streams <- list(streams)
  if (!all(vapply(streams, inherits, TRUE, "pdlce.stream"))) {
    refuse("streams must be a result of pdlce.stream(), or a list of them.")
  }
  if (is.null(y) && !length(streams)) refuse("Give compressed rows y, or streams.")
  call_python(
    operation,
    A = as_table(A, "A")$values, y = if (!is.null(y)) as_table(y, "y"),
    streams = unname(as.list(streams)), options = options
  )
}

pdlce.stream <- function(y = NULL, A, streams = NULL, n.splits = 5) {
  sums <- call_on_stream("stream", y, A, streams, as_options(n.splits = n.splits))
  structure(c(sums, list(A = as_table(A, "A")$values, format.version = 1L)), class = "pdlce.stream")
}

print.pdlce.stream <- function(x, ...) {
  cat("A sketch of", sum(x$counts), "rows:", ncol(x$A), "variables compressed to", nrow(x$A), "\n")
  invisible(x)
}

pdlce.sketch <- function(y = NULL, A, lam = NULL, penalty = "scad", ..., streams = NULL) {
  reply <- call_on_stream("sketch", y, A, streams, as_options(lam = lam, penalty = penalty, ...))
  as_fit(reply, colnames(A), match.call())
}

pdlce.sketch.cov <- function(s, A, lam, penalty = "scad", ...) {
  reply <- call_python(
    "solve_sketch",
    Y = as_table(s, "s")$values, A = as_table(A, "A")$values,
    options = as_options(lam = lam, penalty = penalty, ...)
  )
  as_fit(reply, colnames(A), match.call())
}
