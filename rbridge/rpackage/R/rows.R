# Arguments with a value for each row. They cross with their names, which Python matches to the rows.

row_arguments <- c("weights", "groups", "covariates", "depth")

labelled <- function(value, rows) structure(list(value, rows, NULL), class = "pdlce_labelled")

by_row <- function(value, name, convert = from_integer64) {
  if (is.null(value)) return(NULL)
  if (is.data.frame(value) || is.matrix(value)) value <- drop(as.matrix(value))
  if (anyNA(value)) refuse(name, " must have a value for each row of x, and no NA.")
  labelled(array(convert(unname(value))), names(value))
}

as_groups <- function(labels, name) {
  by_row(labels, name, function(value) match(from_integer64(value), unique(from_integer64(value))))
}

# As a list of tables, each with its own row names. Factors and logicals cross as text.
as_covariates <- function(value, name = "") {
  if (is.null(value)) return(NULL)
  if (inherits(value, "formula")) refuse("covariates takes the columns themselves, not a formula.")
  if (isS4(value)) value <- if (methods::is(value, "Matrix")) as.matrix(value) else as.data.frame(value)
  if (is.list(value) && !is.data.frame(value) && !inherits(value, "POSIXlt")) {
    items <- if (is.null(names(value))) character(length(value)) else names(value)
    return(do.call(c, unname(Map(as_covariates, value, items))))
  }
  columns <- lapply(flat_columns(stats::setNames(list(value), name)), as_covariate)
  list(labelled(columns, if (length(dim(value)) == 2) own_row_names(value) else names(value)))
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
  if (is.numeric(column)) from_integer64(unname(column)) else as.character(column)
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
