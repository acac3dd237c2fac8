# Data to analyse: an example data set, model covariance matrices, and the reader of files.

pdlce.srbct <- function(genes = c("paper", "all")) {
  srbct <- call_python("srbct", options = list(genes = match.arg(genes)))
  colnames(srbct$data) <- srbct$feature_names
  list(x = srbct$data, y = factor(srbct$target_names[srbct$target]))
}

pdlce.model <- function(model, d, ...) {
  call_python("model", options = as_options(model = model, d = d, ...))
}

pdlce.read.table <- function(file, ..., columns = NULL, long = NULL, layer = NULL) {
  if (!is.character(file) || length(file) != 1) stop_pdlce("file must be one path.")
  if (!is.null(columns)) columns <- as.character(columns)
  options <- as_options(..., columns = columns, long = unname(long), layer = layer)
  reply <- call_python("read_table", path = path.expand(file), options = options)

  x <- reply$values
  if (is.list(x)) {
    # A sparse matrix arrives as its triplets, and d is its number of rows.
    x <- Matrix::sparseMatrix(x$i, x$j, x = x$x, dims = c(x$d, length(reply$columns)))
  } else {
    x[is.nan(x)] <- NA
  }
  dimnames(x) <- list(reply$rows, reply$columns)
  if (length(reply$set_aside)) attr(x, "set.aside") <- reply$set_aside
  if (length(reply$notes)) attr(x, "notes") <- reply$notes
  x
}
