# Arguments with a value for each row. They cross with their names, which Python matches to the rows.

row_arguments <- c("weights", "groups", "covariates", "depth")

labelled <- function(value, rows) structure(list(value, rows, NULL), class = "pdlce_labelled")

by_row <- function(value, name, convert = as_plain) {
  if (is.null(value)) return(NULL)
  rows <- own_row_names(value)
  if (NCOL(value) == 1 && is.data.frame(value)) value <- value[[1]]
  value <- convert(if (inherits(value, c("zoo", "ts")) || !is.null(dim(value))) c(as.matrix(value)) else unname(value))
  if (anyNA(value) && name != "groups") refuse(name, " must have a value for each row of x, and no NA.")
  labelled(array(value), rows)
}

# Identifiers are compared whole. As text or as doubles, long ones would run together.
numbered <- function(labels) {
  if (inherits(labels, "integer64")) {
    bytes <- matrix(writeBin(unclass(labels), raw(), endian = "little"), 8)
    labels <- apply(bytes, 2, paste, collapse = "")
    labels[labels == "0000000000000080"] <- NA
  }
  labels <- as_plain(labels)
  match(labels, unique(labels[!is.na(labels)]))
}

as_groups <- function(labels, name) by_row(labels, name, numbered)

# As a list of tables, each with its own row names. Factors and logicals cross as text.
as_covariates <- function(value, name = "") {
  if (is.null(value)) return(NULL)
  if (inherits(value, "formula")) refuse("covariates takes the columns themselves, not a formula.")
  if (isS4(value)) value <- if (methods::is(value, "Matrix")) as.matrix(value) else as.data.frame(value)
  if (is.list(value) && !is.data.frame(value) && !inherits(value, "POSIXlt")) {
    items <- if (is.null(names(value))) character(length(value)) else names(value)
    return(do.call(c, unname(Map(as_covariates, value, items))))
  }
  rows <- own_row_names(value)
  if (inherits(value, c("zoo", "ts"))) value <- unclass(value)
  list(labelled(lapply(flat_columns(stats::setNames(list(value), name)), as_covariate), rows))
}

# A data frame's column may be a matrix, as principal components are.
flat_columns <- function(value) {
  if (is.matrix(value)) return(stats::setNames(split(value, col(value)), colnames(value)))
  if (inherits(value, "POSIXlt") || !is.list(value)) return(list(value))
  columns <- do.call(c, lapply(value, flat_columns))
  if (is.null(names(columns))) stats::setNames(columns, character(length(columns))) else columns
}

as_covariate <- function(column) {
  if (inherits(column, c("Date", "POSIXt", "difftime"))) {
    refuse("covariates holds dates or durations. Make them numbers for a trend, or a factor for batches.")
  }
  column <- as_plain(column)
  if (is.numeric(column)) as.vector(column) else as.character(column)
}

# For two tables, an argument may be a list of two, with an item for each.
as_side <- function(options, two.tables = FALSE) {
  each <- function(name, convert) {
    value <- options[[name]]
    is_pair <- two.tables && is.list(value) && !is.data.frame(value) && length(value) == 2 &&
      (is.null(names(value)) || name != "covariates")
    if (is_pair) list(x = convert(value[[1]], name), y = convert(value[[2]], name)) else convert(value, name)
  }
  list(
    sample_weight = each("weights", by_row), groups = each("groups", as_groups),
    covariates = each("covariates", function(value, name) as_covariates(value)), depth = each("depth", by_row)
  )
}

without_side <- function(options) options[!names(options) %in% row_arguments]
