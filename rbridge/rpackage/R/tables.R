# Preparing data for Python. Observations are in the rows, and variables in the columns.

# Returns data as the list that Python's convert_data() reads. Errors call the data by `name`.
#   values  a numeric matrix, or the triplets of a sparse one
#   rows    the row names, or NULL
#   levels  the levels of any ordered factors, or NULL
#   names   a name for every column
#   given   the column names as the user gave them, or NULL. Results are labelled with these.
as_table <- function(x, name = "x") {
  layout_is_known <- is_bioconductor_data(x) || inherits(x, c("zoo", "ts"))
  x <- samples_in_rows(x, name)
  levels <- ordered_levels(x)
  if (isS4(x) && methods::is(x, "sparseMatrix")) {
    values <- sparse_triplets(x)
  } else {
    x <- as_numeric_matrix(x, name, allow_ordered = TRUE)
    values <- x
  }
  if (!layout_is_known) warn_if_transposed(x, name)
  list(
    values = values,
    rows = rownames(x),
    levels = levels,
    names = complete_names(colnames(x), ncol(x)),
    given = colnames(x)
  )
}

# Returns a matrix, a data frame or a time series as a plain matrix of doubles, with its names.
# With `allow_ordered`, an ordered factor becomes the positions of its levels: 1, 2 and so on.
as_numeric_matrix <- function(x, name = "x", allow_ordered = FALSE) {
  if (isS4(x)) x <- Matrix::as.matrix(x)
  if (is.data.frame(x)) x <- data_frame_as_matrix(x, name, allow_ordered)
  x <- from_integer64(x)
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x))) {
    stop_pdlce(name, " must be a numeric matrix or a data frame, with one variable in each column.")
  }
  labels <- if (inherits(x, "zoo")) list(row_labels(x), colnames(x)) else dimnames(x)
  matrix(as.double(x), nrow(x), ncol(x), dimnames = labels)
}

# Returns a data frame as a matrix, or stops and names the columns that are not numeric.
data_frame_as_matrix <- function(x, name, allow_ordered) {
  x <- as.data.frame(x)
  x[] <- lapply(x, function(column) {
    if (allow_ordered && is.ordered(column)) as.integer(column) else as_plain_vector(column)
  })
  is_numeric <- vapply(x, function(column) is.numeric(column) || is.logical(column), logical(1))
  if (!all(is_numeric)) {
    classes <- vapply(x[!is_numeric], function(column) class(column)[1], character(1))
    stop_pdlce(
      name, " has columns that are not numeric: ",
      toString(paste0("'", names(x)[!is_numeric], "' (", classes, ")")), ". Drop or convert them."
    )
  }
  as.matrix(x)
}

# Returns the non-zero entries x of a sparse matrix, with their positions (i, j) counted from 0.
sparse_triplets <- function(x) {
  # Multiplying by 1 turns a logical or pattern matrix into a numeric one.
  x <- methods::as(methods::as(x * 1, "generalMatrix"), "TsparseMatrix")
  list(i = x@i, j = x@j, x = x@x, dim = dim(x))
}

# Returns a name for each of d columns. Those without one are called V1, V2, ... by position.
complete_names <- function(labels, d) {
  if (is.null(labels)) labels <- character(d)
  ifelse(is.na(labels) | !nzchar(labels), sprintf("V%d", seq_len(d)), labels)
}

# Returns a list with an item for each variable: its levels if it is an ordered factor, and else
# NULL. Returns NULL if there is no ordered factor at all.
ordered_levels <- function(x) {
  if (!is.data.frame(x) || !any(vapply(x, is.ordered, logical(1)))) return(NULL)
  levels_by_column <- lapply(x, function(column) if (is.ordered(column)) levels(column) else NULL)
  # A column of a data frame may be a matrix, and then holds several variables.
  rep(unname(levels_by_column), vapply(x, NCOL, numeric(1)))
}

# Returns the names of a vector or the row names of a table, or NULL if the user has set none.
row_labels <- function(x) {
  if (inherits(x, "zoo")) return(time_labels(x))
  if (is.null(dim(x))) return(names(x))
  has_automatic_names <- is.data.frame(x) && .row_names_info(x) <= 0
  if (has_automatic_names) NULL else rownames(x)
}

# Returns the index of a zoo or xts series as text.
time_labels <- function(series) {
  # The method of index() for xts is registered only once that package is loaded.
  loadNamespace(if (inherits(series, "xts")) "xts" else "zoo")
  times <- zoo::index(series)
  if (inherits(times, "POSIXct")) {
    format(times, "%F %H:%M:%OS3", tz = "UTC")
  } else {
    as.character(times)
  }
}

# Returns a vector of the packages haven or bit64 as an ordinary one, and any other as it is.
# The codes that an SPSS file declares as missing become NA, whether or not haven is loaded.
as_plain_vector <- function(value) {
  if (!inherits(value, "haven_labelled")) return(from_integer64(value))
  values <- as.vector(unclass(value))
  is_missing <- values %in% attr(value, "na_values")
  missing_range <- attr(value, "na_range")
  if (length(missing_range) && is.numeric(values)) {
    is_missing <- is_missing | (values >= missing_range[1] & values <= missing_range[2])
  }
  replace(values, is_missing, NA)
}

# Returns bit64's 64-bit integers as doubles, and any other value as it is. That package keeps each
# integer in the bits of a double, and may not be loaded, so the bits are read here.
from_integer64 <- function(value) {
  if (!inherits(value, "integer64")) return(value)
  value <- unclass(value)
  bytes <- writeBin(as.vector(value), raw(), endian = "little")
  # Each column holds one integer as four 16-bit words, the least significant first.
  words <- readBin(bytes, "integer", 4 * length(value), size = 2, signed = FALSE, endian = "little")
  words <- matrix(words, nrow = 4)
  is_negative <- words[4, ] >= 2^15
  high <- words[3, ] + 2^16 * (words[4, ] - 2^16 * is_negative)
  low <- words[1, ] + 2^16 * words[2, ]

  # bit64 writes NA as the most negative integer.
  value[] <- ifelse(high == -2^31 & low == 0, NA_real_, 2^32 * high + low)
  if (any(value - 2^32 * high != low, na.rm = TRUE)) {
    warning("integer64 values beyond 2^53 are rounded.", call. = FALSE)
  }
  value
}
