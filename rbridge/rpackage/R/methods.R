# Reading a fit. Nothing here needs Python.

sparse_part <- function(fit) if (is.null(fit[["remainder"]])) fit$sigma else fit$remainder

as_sparse <- function(value) Matrix::forceSymmetric(Matrix::drop0(value))

print_call <- function(x) {
  # do.call() puts whole data sets in the call.
  cat("\nCall: ", paste(deparse(x$call, nlines = 4), collapse = "\n"), "\n\n")
}

print_facts <- function(x, digits) {
  facts <- list(
    Penalty = x[["penalty"]], Lambda = if (length(x[["lam"]]) == 1) x$lam,
    Bandwidth = x[["bandwidth"]], Factors = if (isTRUE(x[["n.factors"]] > 0)) x$n.factors,
    Floor = x[["min.eig"]], Max.floor = x[["max.floor"]],
    Min.eigen = x$smallest.eigenvalue, `%Zero` = 100 * x$zero.share,
    Gap = x[["gap"]]
  )
  print(list2DF(Filter(Negate(is.null), facts)), digits = digits, row.names = FALSE)
  if (!is.null(x[["floor.loss"]])) {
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
  print_call(x)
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
  print_call(x)
  tuned <- tuned_grid(x)
  index <- match(tuned$rules, tuned$grid)
  rules <- data.frame(tuned$rules, index, x$cvm[index], x$cvsd[index], row.names = c("min", "1se"))
  print(stats::setNames(rules, c(tuned$name, "Index", "Measure", "SE")), digits = digits)
  cat("\n")
  print_facts(x, digits)
  invisible(x)
}

print.pdlce.select <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x)
  shown <- c("name", "weight", "mean.loss", "diff.std.error", "positive.definite", "note")
  print(x$cv.results[intersect(shown, names(x$cv.results))], digits = digits, row.names = FALSE)
  cat("\nSelected:", x$selected, "\n")
  if (sum(x[["weights"]] > 0) > 1) cat("A blend has exact zeros only where all its members do.\n")
  print_facts(x, digits)
  invisible(x)
}

pdlce.edges <- function(fit) {
  covariance <- sparse_part(fit)
  entries <- Matrix::summary(Matrix::triu(as_sparse(covariance), 1))
  labels <- if (is.null(colnames(covariance))) seq_len(ncol(covariance)) else colnames(covariance)
  spread <- sqrt(abs(unname(Matrix::diag(covariance))))
  edges <- list2DF(list(
    source = labels[entries$i], target = labels[entries$j],
    correlation = entries$x / (spread[entries$i] * spread[entries$j]), covariance = entries$x
  ))
  if (!is.null(fit[["stability"]])) edges$frequency <- fit$stability[cbind(entries$i, entries$j)]
  edges <- edges[order(-abs(edges$correlation)), ]
  rownames(edges) <- NULL
  edges
}

summary.pdlce <- function(object, ...) {
  structure(list(fit = object, edges = pdlce.edges(object)), class = "summary.pdlce")
}

print.summary.pdlce <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print(x$fit, digits = digits)
  cat("\n", x$fit$n.features, " variables, ", nrow(x$edges), " non-zero pairs.\n", sep = "")
  if (nrow(x$edges)) print(utils::head(x$edges, 10), digits = digits, row.names = FALSE)
  invisible(x)
}

coef.pdlce <- function(object, type = c("covariance", "correlation"), ...) {
  as_sparse(if (match.arg(type) == "covariance") object$sigma else object$theta)
}

coef.cv.pdlce <- function(object, s = NULL, type = c("covariance", "correlation"), ...) {
  type <- match.arg(type)
  if (is.character(s)) s <- object[[match.arg(s, c("lambda.min", "lambda.1se"))]]
  if (is.null(s) || identical(s, object[["lam"]])) return(coef.pdlce(object, type))
  if (is.null(object[["other.sigma"]]) || !isTRUE(s %in% tuned_grid(object)$rules)) {
    refuse("This fit holds no estimate at lambda = ", toString(s), ". Fit again with that value.")
  }
  if (type == "covariance") object$other.sigma else as_correlation(object$other.sigma)
}

as_correlation <- function(covariance) as_sparse(Matrix::cov2cor(as_sparse(covariance)))
