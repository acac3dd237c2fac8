# Networks of the pairs that hypothesis tests discover at a false discovery rate, and the methods of
# their class, "pdlce.network".

pdlce.discover <- function(x, fdr = 0.05, ..., other = NULL, partial = FALSE,
                           min.correlation = NULL, groups = NULL, covariates = NULL, depth = NULL) {
  options <- as_options(
    fdr = fdr, partial = partial, min.correlation = min.correlation,
    groups = groups, covariates = covariates, depth = depth, ...
  )
  data <- as_table(x)
  other_data <- as_other_table(other)
  reply <- call_python(
    "discover",
    x = data,
    other = other_data,
    side = row_metadata(options),
    options = without_row_metadata(options)
  )
  labels <- if (is.null(other)) data$given else reply$variables
  as_network(reply, labels, match.call())
}

# Prepares the second data set of pdlce.discover(), which may be one vector, or have categories.
as_other_table <- function(other) {
  if (is.null(other)) return(NULL)
  if (is.atomic(other) && is.null(dim(other))) other <- data.frame(other)
  is_categorical <- function(column) {
    is.character(column) || (is.factor(column) && !is.ordered(column))
  }
  if (is.data.frame(other) && any(vapply(other, is_categorical, logical(1)))) {
    # Categories reach Python as text, just as they do among covariates.
    as_covariates(other)[[1]]
  } else {
    as_table(other, "other")
  }
}

pdlce.differences <- function(x, y, fdr = 0.05, ..., paired = NULL,
                              groups = NULL, covariates = NULL, depth = NULL, seed = 0) {
  options <- as_options(
    fdr = fdr, paired = paired, groups = groups, covariates = covariates, depth = depth,
    seed = seed, ...
  )
  x_data <- as_table(x, "x")
  y_data <- as_table(y, "y")

  # If only one data set names its variables, those names serve for both.
  labels <- x_data$given
  only_one_is_named <- is.null(x_data$given) != is.null(y_data$given)
  if (only_one_is_named && length(x_data$names) == length(y_data$names)) {
    if (is.null(labels)) labels <- y_data$given
    x_data$names <- complete_names(labels, length(labels))
    y_data$names <- x_data$names
  }

  reply <- call_python(
    "differences",
    x = x_data,
    y = y_data,
    side = row_metadata(options, two_data_sets = TRUE),
    options = without_row_metadata(options)
  )
  as_network(reply, labels, match.call())
}

# Turns Python's reply into a "pdlce.network". Variables without labels are known by position.
as_network <- function(reply, labels, call) {
  network <- with_dotted_names(drop_null(reply))
  network$pairs <- with_dotted_names(network$pairs)
  if (is.null(labels)) {
    network$variables <- seq_len(network$n.features)
  } else {
    network$variables <- complete_names(labels, length(labels))
  }
  network$call <- call
  network$format.version <- 1L
  structure(network, class = "pdlce.network")
}

print.pdlce.network <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  has_traits <- inherits(x, "pdlce.module.traits")
  facts <- list(
    Observations = x[["n.samples"]],
    Observations.x = x[["n.samples.x"]],
    Observations.y = x[["n.samples.y"]],
    Effective.n = x[["effective.rows"]],
    Variables = if (!has_traits) x$n.features,
    Modules = if (has_traits) sum(!is_from_other(x)),
    Traits = if (has_traits) sum(is_from_other(x)),
    Method = x$method,
    Other.method = if (!identical(x[["other.method"]], x$method)) x[["other.method"]],
    Partial = x[["partial"]],
    Paired = x[["paired"]],
    Min.correlation = x[["min.correlation"]],
    FDR = x$fdr,
    Tested = x$n.tested,
    Discovered = x$n.edges,
    P.any = x[["p.any"]]
  )
  print(list2DF(drop_null(facts)), digits = digits, row.names = FALSE)
  if (!is.null(x[["unchecked"]])) cat("There are too few units to check the model of dependence.\n")
  writeLines(strwrap(x[["remarks"]]))
  invisible(x)
}

as.matrix.pdlce.network <- function(x, ...) {
  check_dots_empty(...)
  from_other <- is_from_other(x)
  rows <- x$variables[!from_other]
  columns <- if (any(from_other)) x$variables[from_other] else rows
  values <- matrix(0, length(rows), length(columns), dimnames = list(rows, columns))

  if (any(from_other)) {
    # Each pair leads from a variable of x to one of `other`, and those are numbered after x's.
    values[cbind(x$pairs$i, x$pairs$j - length(rows))] <- edge_values(x$pairs)
    return(values)
  }
  values[cbind(x$pairs$i, x$pairs$j)] <- edge_values(x$pairs)
  diagonal <- if (has_differences(x$pairs)) 0 else 1
  values + t(values) + diag(diagonal, length(rows))
}

summary.pdlce.network <- function(object, ..., digits = NULL) {
  summary.pdlce(object, ..., digits = digits)
}

plot.pdlce.network <- function(x, type = c("network", "heatmap"), ...) {
  if (match.arg(type) == "network") return(plot_network(x, ...))
  from_other <- is_from_other(x)
  options <- list(
    names = x$variables,
    measure = if (has_differences(x$pairs)) "difference" else "correlation",
    # With two data sets, this is the number of variables in the first.
    split = if (any(from_other)) sum(!from_other) else 0
  )
  plot_heatmap(call_python_on_graph("network_overview", x, options), ...)
  invisible(x)
}
