# Printing and summarising a fit. Nothing here needs Python.

print.pdlce <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  print_facts(x, digits)
  invisible(x)
}

print.cv.pdlce <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  tuning <- tuning_grid(x)
  index <- match(tuning$choices, tuning$grid)
  rules <- data.frame(
    tuning$choices, index, x$cvm[index], x$cvsd[index], row.names = c("min", "1se")
  )
  names(rules) <- c(tuning$name, "Index", "Measure", "SE")
  print(rules, digits = digits)
  cat("\n")
  print_facts(x, digits)
  invisible(x)
}

print.pdlce.select <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  columns <- c("name", "weight", "mean.loss", "diff.std.error", "tied", "positive.definite", "note")
  print(x$cv.results[intersect(columns, names(x$cv.results))], digits = digits, row.names = FALSE)
  cat("\nSelected:", x$selected, "\n")
  if (sum(x[["weights"]] > 0) > 1) cat("A blend has exact zeros only where all its members do.\n")
  print_facts(x, digits)
  invisible(x)
}

summary.pdlce <- function(object, ..., digits = NULL) {
  check_dots_empty(...)
  result <- list(fit = object, edges = pdlce.edges(object), digits = digits)
  structure(result, class = "summary.pdlce")
}

print.summary.pdlce <- function(x, digits = c(x$digits, max(3, getOption("digits") - 3))[1], ...) {
  print(x$fit, digits = digits, ...)
  if (NROW(x$fit[["changes"]]) > 0) {
    cat("\nLargest changes:\n")
    print(x$fit$changes, digits = digits, row.names = FALSE)
  }
  ending <- if (inherits(x$fit, "pdlce.network")) " pairs discovered.\n" else " non-zero pairs.\n"
  variables <- if (!inherits(x$fit, "pdlce.module.traits")) paste(x$fit$n.features, "variables, ")
  cat("\n", variables, nrow(x$edges), ending, sep = "")
  if (nrow(x$edges) > 0) print(utils::head(x$edges, 10), digits = digits, row.names = FALSE)
  invisible(x)
}

# Prints the call that made a result, and warns of any argument of print() that has no effect.
print_call <- function(x, ...) {
  # Printing a list hands its elements the arguments of print.default(), so those are expected.
  unused <- setdiff(names(list(...)), names(formals(print.default)))
  if (length(unused)) warning("Unused argument: ", unused[1], ".", call. = FALSE)
  # The call is cut short, because do.call() puts whole data sets in it.
  cat("\nCall: ", paste(deparse(x$call, nlines = 4), collapse = "\n"), "\n\n")
}

# Prints one row with those of the main figures that this fit has, and then its remarks.
print_facts <- function(x, digits) {
  facts <- list(
    Penalty = x[["penalty"]],
    Lambda = if (length(x[["lam"]]) == 1) x$lam else NULL,
    Bandwidth = x[["bandwidth"]],
    Factors = if (isTRUE(x[["n.factors"]] > 0)) x$n.factors else NULL,
    FDR = x[["fdr"]],
    Floor = x[["min.eig"]],
    Max.floor = x[["max.floor"]],
    Min.eigen = x$smallest.eigenvalue,
    `%Zero` = 100 * x$zero.share,
    Moved = x[["distance"]],
    Gap = x[["gap"]]
  )
  print(list2DF(drop_null(facts)), digits = digits, row.names = FALSE)
  writeLines(strwrap(x[["remarks"]]))

  # Version 0.2 stored the numbers for this remark, and not its words.
  if (is.null(x[["remarks"]]) && !is.null(x[["floor.loss"]])) {
    template <- paste(
      "The strong pairs lose more than a fifth: they keep %.0f%% of their size, and the floors",
      "take %.0f%%. To read correlations rather than invert them, fit with min.eig = 0.001."
    )
    writeLines(strwrap(sprintf(template, 100 * x$strong.kept, 100 * x$floor.loss)))
  }
  if (isFALSE(x[["converged"]])) cat("The solver did not converge.\n")
}
