# Networks from tests alone.

as_network <- function(reply, labels, call) {
  network <- dotted(Filter(Negate(is.null), reply))
  network$pairs <- dotted(network$pairs)
  network$variables <- if (is.null(labels)) seq_len(network$n.features) else column_names(labels, length(labels))
  network$call <- call
  network$format.version <- 1L
  structure(network, class = "pdlce.network")
}

pdlce.discover <- function(x, fdr = 0.05, ..., other = NULL, partial = FALSE, min.correlation = NULL,
                           groups = NULL, covariates = NULL, depth = NULL) {
  options <- as_options(
    fdr = fdr, partial = partial, min.correlation = min.correlation,
    groups = groups, covariates = covariates, depth = depth, ...
  )
  data <- as_table(x)
  if (is.atomic(other) && !is.null(other) && is.null(dim(other))) other <- data.frame(other)
  is_category <- function(column) is.character(column) || (is.factor(column) && !is.ordered(column))
  has_categories <- is.data.frame(other) && any(vapply(other, is_category, TRUE))
  second <- if (has_categories) as_covariates(other)[[1]] else if (!is.null(other)) as_table(other, "other")
  reply <- call_python("discover", x = data, other = second, side = as_side(options), options = without_side(options))
  as_network(reply, if (is.null(other)) data$given else reply$variables, match.call())
}

pdlce.differences <- function(x, y, fdr = 0.05, ..., paired = NULL,
                              groups = NULL, covariates = NULL, depth = NULL, seed = 0) {
  options <- as_options(fdr = fdr, paired = paired, groups = groups, covariates = covariates, depth = depth, seed = seed, ...)
  first <- as_table(x, "x")
  second <- as_table(y, "y")
  if (is.null(first$given) != is.null(second$given) && length(first$names) == length(second$names)) {
    first$given <- c(first$given, second$given)
    first$names <- second$names <- column_names(first$given, length(first$given))
  }
  reply <- call_python("differences", x = first, y = second, side = as_side(options, TRUE), options = without_side(options))
  as_network(reply, first$given, match.call())
}

print.pdlce.network <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  facts <- list(
    Rows = x[["n.samples"]], Rows.x = x[["n.samples.x"]], Rows.y = x[["n.samples.y"]],
    Effective = x[["effective.rows"]], Variables = x$n.features, Method = x$method, Other = x[["other.method"]],
    Partial = x[["partial"]], Paired = x[["paired"]], Least = x[["min.correlation"]], FDR = x$fdr,
    Tested = x$n.tested, Discovered = x$n.edges, P.any = x[["p.any"]]
  )
  print(list2DF(Filter(Negate(is.null), facts)), digits = digits, row.names = FALSE)
  if (!is.null(x[["unchecked"]])) cat("The model of the rows has too few units to check it.\n")
  writeLines(strwrap(x[["remarks"]]))
  invisible(x)
}

# Whether each variable is from the second table.
in_other <- function(fit) rev(seq_along(variable_names(fit))) <= c(fit[["n.features.other"]], 0)[1]

as.matrix.pdlce.network <- function(x, ...) {
  refuse_extras(...)
  second <- in_other(x)
  rows <- x$variables[!second]
  columns <- if (any(second)) x$variables[second] else rows
  values <- matrix(0, length(rows), length(columns), dimnames = list(rows, columns))
  values[cbind(x$pairs$i, x$pairs$j - length(rows) * any(second))] <- edge_measure(x$pairs)
  if (any(second)) values else values + t(values) + diag(as.numeric(is.null(x$pairs[["difference"]])), length(rows))
}

summary.pdlce.network <- function(object, ..., digits = NULL) summary.pdlce(object, ..., digits = digits)

plot.pdlce.network <- function(x, type = c("network", "heatmap"), ...) {
  if (match.arg(type) == "network") return(plot_network(x, ...))
  measure <- if (is.null(x$pairs[["difference"]])) "correlation" else "difference"
  about <- list(names = x$variables, measure = measure, split = sum(!in_other(x)) * any(in_other(x)))
  plot_heatmap(call_on_pairs("network_overview", x, about), ...)
  invisible(x)
}
