# Preparing data and options for Python, which checks them.

refuse <- function(...) stop(errorCondition(paste0(...), class = "pdlce_error"))
caution <- function(...) warning(warningCondition(paste0(...), class = "pdlce_warning"))

# With levels, an ordered factor stands for the places of its levels.
as_numbers <- function(x, name = "x", levels = FALSE) {
  if (isS4(x)) x <- Matrix::as.matrix(x)
  if (is.data.frame(x)) {
    x <- as.data.frame(x)
    x[] <- lapply(x, function(column) if (levels && is.ordered(column)) as.integer(column) else as_plain(column))
    usable <- vapply(x, function(column) is.numeric(column) || is.logical(column), TRUE)
    if (!all(usable)) {
      kinds <- vapply(x[!usable], function(column) class(column)[1], "")
      refuse(
        name, " has columns that are not numeric: ",
        toString(paste0("'", names(x)[!usable], "' (", kinds, ")")), ". Drop or convert them."
      )
    }
    x <- as.matrix(x)
  }
  x <- from_integer64(x)
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x))) {
    refuse(name, " must be a numeric matrix or a data frame, with one variable in each column.")
  }
  labels <- if (inherits(x, "zoo")) list(own_row_names(x), colnames(x)) else dimnames(x)
  matrix(as.double(x), nrow(x), ncol(x), dimnames = labels)
}

sparse_entries <- function(x) {
  x <- methods::as(methods::as(x * 1, "generalMatrix"), "TsparseMatrix")
  list(i = x@i, j = x@j, x = x@x, dim = dim(x))
}

# Columns without a name are called V1, V2, ... by position.
column_names <- function(labels, d) {
  if (is.null(labels)) labels <- character(d)
  ifelse(is.na(labels) | !nzchar(labels), sprintf("V%d", seq_len(d)), labels)
}

# Of each column that is an ordered factor. A matrix within a data frame counts as its columns.
ordered_levels <- function(x) {
  if (!is.data.frame(x) || !any(vapply(x, is.ordered, TRUE))) return(NULL)
  rep(unname(lapply(x, function(column) if (is.ordered(column)) levels(column))), vapply(x, NCOL, 1))
}

as_table <- function(x, name = "x") {
  sparse <- isS4(x) && methods::is(x, "sparseMatrix")
  levels <- ordered_levels(x)
  if (!sparse) x <- as_numbers(x, name, levels = TRUE)
  list(
    values = if (sparse) sparse_entries(x) else x, rows = rownames(x), levels = levels,
    names = column_names(colnames(x), ncol(x)), given = colnames(x)
  )
}

# Python's name for an option. R may spell min_eig as min.eig, and has other packages' names too.
python_names <- function(names) {
  aliases <- c(
    seed = "random_state", lambda = "lams", lam_vec = "lams", nfolds = "n_folds",
    nsplits = "n_splits", sample_weight = "weights", na_strings = "na_values"
  )
  names <- gsub(".", "_", names, fixed = TRUE)
  unname(ifelse(names %in% names(aliases), aliases[names], names))
}

# Equal for all names of one option.
meanings <- function(names) sub("^lams$", "lam", python_names(names))

as_options <- function(...) {
  options <- list(...)
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    refuse("Options must be named.")
  }
  seeds <- python_names(names(options)) == "random_state"
  # A seed under Python's name outranks the default under R's.
  if (sum(seeds) > 1 && identical(options[["seed"]], 0)) options[["seed"]] <- NULL
  for (index in which(python_names(names(options)) == "random_state")) {
    if (is.null(options[[index]])) options[[index]] <- sample.int(.Machine$integer.max, 1)
  }
  options <- Filter(Negate(is.null), options)
  meant <- meanings(names(options))
  for (index in which(duplicated(meant))) {
    first <- match(meant[index], meant)
    if (!identical(options[[first]], options[[index]])) {
      refuse(names(options)[first], " and ", names(options)[index], " are one option. Give it once.")
    }
  }
  stats::setNames(options, python_names(names(options)))[!duplicated(meant)]
}

# For methods, whose dots would otherwise swallow anything.
refuse_extras <- function(...) {
  if (!...length()) return(invisible())
  given <- names(match.call(expand.dots = FALSE)$...)
  given <- c(given[nzchar(given)], "one without a name")[1]
  known <- setdiff(names(formals(sys.function(-1))), "...")
  nearest <- known[utils::adist(given, known) <= nchar(given) / 2]
  refuse("Unused argument: ", given, ".", if (length(nearest)) paste0(" Did you mean ", nearest[1], "?"))
}

pdlce.penalty <- function(name, ...) list(name = name, parameters = list(...))

pdlce.candidate <- function(family = c(
                              "cv", "sparse", "thresholding", "banding", "tapering",
                              "ledoit-wolf", "sample", "nonlinear", "hierarchical", "low-rank"
                            ), ...) {
  list(family = match.arg(family), options = as_options(...))
}
