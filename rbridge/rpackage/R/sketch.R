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
  rows <- if (!is.null(y)) as_table(y, "y")
  if (!is.null(y)) rows["names"] <- list(rows$given)
  call_python(
    operation,
    A = keep_labels(as_numbers(A, "A")), y = rows,
    streams = unname(as.list(streams)), options = options
  )
}

pdlce.stream <- function(y = NULL, A, streams = NULL, n.splits = NULL, ...) {
  options <- as_options(n.splits = n.splits, ...)
  unused <- setdiff(names(options), c("n_splits", "n_folds"))
  if (length(unused)) refuse("Unused argument: ", gsub("_", ".", unused[1]), ". A stream only sums rows.")
  sums <- call_on_stream("stream", y, A, streams, options)
  structure(c(sums, list(A = unname(as_numbers(A, "A")), format.version = 1L)), class = "pdlce.stream")
}

print.pdlce.stream <- function(x, ...) {
  cat("A sketch of", sum(x$counts), "rows:", ncol(x$A), "variables compressed to", nrow(x$A), "\n")
  invisible(x)
}

pdlce.sketch <- function(y = NULL, A, lam = NULL, penalty = "scad", ..., streams = NULL) {
  reply <- call_on_stream("sketch", y, A, streams, as_options(lam = lam, penalty = penalty, ...))
  as_fit(c(reply, sketched = TRUE), colnames(A), match.call())
}

pdlce.sketch.cov <- function(s, A, lam = NULL, penalty = "scad", ...) {
  reply <- call_python(
    "solve_sketch",
    Y = keep_labels(as_numbers(s, "s")), A = keep_labels(as_numbers(A, "A")),
    options = as_options(lam = lam, penalty = penalty, ...)
  )
  as_fit(reply, colnames(A), match.call())
}
