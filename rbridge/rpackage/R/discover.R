# Networks from tests alone.

as_network <- function(reply, labels, call) {
  network <- dotted(Filter(Negate(is.null), reply))
  network$pairs <- dotted(network$pairs)
  network$variables <- if (is.null(labels)) seq_len(network$n.features) else column_names(labels, length(labels))
  network$call <- call
  network$format.version <- 1L
  structure(network, class = "pdlce.network")
}

pdlce.discover <- function(x, fdr = 0.05, ..., groups = NULL, covariates = NULL, depth = NULL) {
  options <- as_options(fdr = fdr, groups = groups, covariates = covariates, depth = depth, ...)
  data <- as_table(x)
  reply <- call_python("discover", x = data, side = as_side(options), options = without_side(options))
  as_network(reply, data$given, match.call())
}

pdlce.differences <- function(x, y, fdr = 0.05, ..., groups = NULL, covariates = NULL, depth = NULL, seed = 0) {
  options <- as_options(fdr = fdr, groups = groups, covariates = covariates, depth = depth, seed = seed, ...)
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
    Effective = x[["effective.rows"]], Variables = x$n.features, Method = x$method, FDR = x$fdr,
    Tested = x$n.tested, Discovered = x$n.edges, P.any = x[["p.any"]]
  )
  print(list2DF(Filter(Negate(is.null), facts)), digits = digits, row.names = FALSE)
  invisible(x)
}

summary.pdlce.network <- function(object, ..., digits = NULL) summary.pdlce(object, ..., digits = digits)

plot.pdlce.network <- function(x, ...) plot_network(x, ...)
