# Printing a fit. Nothing here needs Python.

print_call <- function(x, ...) {
  # Printing a list hands its elements the arguments of print.default().
  unused <- setdiff(names(list(...)), names(formals(print.default)))
  if (length(unused)) warning("Unused argument: ", unused[1], ".", call. = FALSE)
  # do.call() puts whole data sets in the call.
  cat("\nCall: ", paste(deparse(x$call, nlines = 4), collapse = "\n"), "\n\n")
}

print_facts <- function(x, digits) {
  facts <- list(
    Penalty = x[["penalty"]], Lambda = if (length(x[["lam"]]) == 1) x$lam,
    Bandwidth = x[["bandwidth"]], Factors = if (isTRUE(x[["n.factors"]] > 0)) x$n.factors,
    FDR = x[["fdr"]], Floor = x[["min.eig"]], Max.floor = x[["max.floor"]],
    Min.eigen = x$smallest.eigenvalue, `%Zero` = 100 * x$zero.share,
    Moved = x[["distance"]], Gap = x[["gap"]]
  )
  print(list2DF(Filter(Negate(is.null), facts)), digits = digits, row.names = FALSE)
  writeLines(strwrap(x[["remarks"]]))
  # Version 0.2 stored the numbers for this remark, and not its words.
  if (is.null(x[["remarks"]]) && !is.null(x[["floor.loss"]])) {
    writeLines(strwrap(sprintf(
      paste(
        "The strong pairs lose more than a fifth: they keep %.0f%% of their size, and the floors",
        "take %.0f%%. To read correlations rather than invert them, fit with min.eig = 0.001."
      ),
      100 * x$strong.kept, 100 * x$floor.loss
    )))
  }
  if (isFALSE(x[["converged"]])) cat("The solver stopped short of its tolerance.\n")
}

print.pdlce <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  print_facts(x, digits)
  invisible(x)
}

# The grid of a tuned fit, the name of its parameter, and the choice of each rule.
tuned_grid <- function(x) {
  if (is.null(x[["lambda"]])) {
    list(name = "Bandwidth", grid = x$bandwidths, rules = c(x$bandwidth.min, x$bandwidth.1se))
  } else {
    list(name = "Lambda", grid = x$lambda, rules = c(x$lambda.min, x$lambda.1se))
  }
}

print.cv.pdlce <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  tuned <- tuned_grid(x)
  index <- match(tuned$rules, tuned$grid)
  rules <- data.frame(tuned$rules, index, x$cvm[index], x$cvsd[index], row.names = c("min", "1se"))
  print(stats::setNames(rules, c(tuned$name, "Index", "Measure", "SE")), digits = digits)
  cat("\n")
  print_facts(x, digits)
  invisible(x)
}

print.pdlce.select <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  shown <- c("name", "weight", "mean.loss", "diff.std.error", "tied", "positive.definite", "note")
  print(x$cv.results[intersect(shown, names(x$cv.results))], digits = digits, row.names = FALSE)
  cat("\nSelected:", x$selected, "\n")
  if (sum(x[["weights"]] > 0) > 1) cat("A blend has exact zeros only where all its members do.\n")
  print_facts(x, digits)
  invisible(x)
}

summary.pdlce <- function(object, ..., digits = NULL) {
  refuse_extras(...)
  structure(list(fit = object, edges = pdlce.edges(object), digits = digits), class = "summary.pdlce")
}

print.summary.pdlce <- function(x, digits = c(x$digits, max(3, getOption("digits") - 3))[1], ...) {
  print(x$fit, digits = digits, ...)
  if (NROW(x$fit[["changes"]])) {
    cat("\nLargest changes:\n")
    print(x$fit$changes, digits = digits, row.names = FALSE)
  }
  kind <- if (inherits(x$fit, "pdlce.network")) " pairs discovered.\n" else " non-zero pairs.\n"
  cat("\n", x$fit$n.features, " variables, ", nrow(x$edges), kind, sep = "")
  if (nrow(x$edges)) print(utils::head(x$edges, 10), digits = digits, row.names = FALSE)
  invisible(x)
}
