# Row metadata: the arguments that have a value for each observation. They go to Python, as the
# argument `side` of an operation, with their names, which Python matches to the data's row names.

row_metadata_names <- c("weights", "groups", "covariates", "depth")

# Returns the row metadata among the options, as the list that Python's convert_row_metadata()
# reads. With two data sets, an argument may be a list of two, with an item for each.
row_metadata <- function(options, two_data_sets = FALSE) {
  prepare <- function(name, convert) {
    value <- options[[name]]
    if (two_data_sets && has_item_per_data_set(value, name)) {
      list(x = convert(value[[1]], name), y = convert(value[[2]], name))
    } else {
      convert(value, name)
    }
  }
  list(
    sample_weight = prepare("weights", as_row_values),
    groups = prepare("groups", function(value, name) as_row_values(value, name, number_groups)),
    covariates = prepare("covariates", function(value, name) as_covariates(value)),
    depth = prepare("depth", as_row_values)
  )
}

without_row_metadata <- function(options) options[!names(options) %in% row_metadata_names]

has_item_per_data_set <- function(value, name) {
  is_list_of_two <- is.list(value) && !is.data.frame(value) && length(value) == 2
  # A named list of covariates holds two covariates, and not those of two data sets.
  is_list_of_two && (name != "covariates" || is.null(names(value)))
}

# Prepares the argument `name`, which is a vector, a time series or a table with one column.
# `convert` turns its values into numbers.
as_row_values <- function(value, name, convert = as_plain_vector) {
  if (is.null(value)) return(NULL)
  rows <- row_labels(value)
  if (is.data.frame(value) && NCOL(value) == 1) value <- value[[1]]
  if (inherits(value, c("zoo", "ts")) || !is.null(dim(value))) {
    value <- c(as.matrix(value))
  } else {
    value <- unname(value)
  }

  value <- convert(value)
  if (anyNA(value) && name != "groups") {
    stop_pdlce(name, " must have a value for each row of x, and no NA.")
  }
  # As an array, even a single value reaches Python as a vector.
  labelled(array(value), rows)
}

# Numbers the groups 1, 2 and so on, in the order in which they appear. This is done in R because
# long identifiers that differ could become equal if they were sent as text or as doubles.
number_groups <- function(labels) {
  if (inherits(labels, "integer64")) {
    # Compare the 64-bit integers by their eight bytes, in hexadecimal.
    bytes <- matrix(writeBin(unclass(labels), raw(), endian = "little"), nrow = 8)
    labels <- apply(bytes, 2, paste, collapse = "")
    bytes_of_na <- "0000000000000080"
    labels[labels == bytes_of_na] <- NA
  }
  labels <- as_plain_vector(labels)
  match(labels, unique(labels[!is.na(labels)]))
}

# Returns covariates as a list of tables, each with its own row names. `value` is a vector, a
# matrix, a data frame or a list of those, and `name` is the name that it has in such a list.
as_covariates <- function(value, name = "") {
  if (is.null(value)) return(NULL)
  if (inherits(value, "formula")) {
    stop_pdlce("covariates takes the columns themselves, not a formula.")
  }
  value <- as_sample_sheet(value)
  if (isS4(value)) {
    value <- if (methods::is(value, "Matrix")) as.matrix(value) else as.data.frame(value)
  }
  if (is.list(value) && !is.data.frame(value) && !inherits(value, "POSIXlt")) {
    item_names <- if (is.null(names(value))) character(length(value)) else names(value)
    tables_by_item <- unname(Map(as_covariates, value, item_names))
    return(do.call(c, tables_by_item))
  }

  rows <- row_labels(value)
  if (inherits(value, c("zoo", "ts"))) value <- unclass(value)
  columns <- flatten_columns(stats::setNames(list(value), name))
  list(labelled(lapply(columns, as_covariate_column), rows))
}

# Returns a list of the single columns in a value, at any depth. A data frame's column may itself be
# a matrix, as principal components are.
flatten_columns <- function(value) {
  if (is.matrix(value)) return(stats::setNames(split(value, col(value)), colnames(value)))
  # A POSIXlt date is a list, but only one column.
  if (inherits(value, "POSIXlt") || !is.list(value)) return(list(value))
  columns <- do.call(c, lapply(value, flatten_columns))
  if (is.null(names(columns))) columns <- stats::setNames(columns, character(length(columns)))
  columns
}

# Returns one covariate as numbers, or as text if it is a factor or logical.
as_covariate_column <- function(column) {
  if (inherits(column, c("Date", "POSIXt", "difftime"))) {
    stop_pdlce(
      "covariates holds dates or durations. Make them numbers for a trend, or a factor for batches."
    )
  }
  column <- as_plain_vector(column)
  if (is.numeric(column)) as.vector(column) else as.character(column)
}
