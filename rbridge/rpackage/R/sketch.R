# Estimating a covariance matrix from compressed observations.
#
# The m x d sketching matrix A compresses an observation x of d variables to the m numbers y = Ax.
# A "stream" holds A and the sums over the compressed observations so far, so that they can arrive
# in batches and need not be kept.

pdlce.sketch.matrix <- function(m, d, sparse = FALSE, ..., seed = 0) {
  call_python(
    "sketch_matrix",
    sparse = sparse,
    options = as_options(m = m, d = d, seed = seed, ...)
  )
}

pdlce.stream <- function(y = NULL, A, streams = NULL, n.splits = NULL, ...) {
  options <- as_options(n.splits = n.splits, ...)
  unused <- setdiff(names(options), c("n_splits", "n_folds"))
  if (length(unused)) {
    stop_pdlce("Unused argument: ", gsub("_", ".", unused[1]), ". A stream only sums the data.")
  }
  stream <- call_python_on_streams("stream", y, A, streams, options)
  stream$A <- unname(as_numeric_matrix(A, "A"))
  stream$format.version <- 1L
  structure(stream, class = "pdlce.stream")
}

print.pdlce.stream <- function(x, ...) {
  cat(
    "A sketch of", sum(x$counts), "observations:", ncol(x$A), "variables compressed to", nrow(x$A),
    "\n"
  )
  invisible(x)
}

pdlce.sketch <- function(y = NULL, A, lam = NULL, penalty = "scad", ..., streams = NULL) {
  options <- as_options(lam = lam, penalty = penalty, ...)
  reply <- call_python_on_streams("sketch", y, A, streams, options)
  reply$sketched <- TRUE
  as_fit(reply, colnames(A), match.call())
}

pdlce.sketch.cov <- function(s, A, lam = NULL, penalty = "scad", ...) {
  reply <- call_python(
    "solve_sketch",
    Y = keep_labels(as_numeric_matrix(s, "s")),
    A = keep_labels(as_numeric_matrix(A, "A")),
    options = as_options(lam = lam, penalty = penalty, ...)
  )
  as_fit(reply, colnames(A), match.call())
}

# Calls a Python operation that pools the earlier streams and the new compressed observations y.
call_python_on_streams <- function(operation, y, A, streams, options) {
  if (inherits(streams, "pdlce.stream")) streams <- list(streams)
  if (!all(vapply(streams, inherits, logical(1), what = "pdlce.stream"))) {
    stop_pdlce("streams must be a result of pdlce.stream(), or a list of them.")
  }
  if (is.null(y) && length(streams) == 0) stop_pdlce("Give compressed data y, or streams.")

  data <- NULL
  if (!is.null(y)) {
    data <- as_table(y, "y")
    # The columns of y are not variables, so they get no made-up names.
    data["names"] <- list(data$given)
  }
  call_python(
    operation,
    A = keep_labels(as_numeric_matrix(A, "A")),
    y = data,
    streams = unname(as.list(streams)),
    options = options
  )
}
