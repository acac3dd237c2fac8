# Turning Python's replies into plain R objects.

dotted <- function(x) stats::setNames(x, gsub("_", ".", names(x), fixed = TRUE))

as_square <- function(value, labels) {
  both <- if (!is.null(labels)) list(labels, labels)
  if (is.list(value)) {
    return(Matrix::sparseMatrix(
      i = value$i, j = value$j, x = value$x,
      dims = c(value$d, value$d), dimnames = both, symmetric = TRUE
    ))
  }
  dimnames(value) <- both
  value
}

with_curve <- function(fit, curve) {
  if (!is.null(curve[["lam"]])) {
    fit$lambda <- curve$lam
    names(fit)[match(c("lam.min", "lam.1se"), names(fit))] <- c("lambda.min", "lambda.1se")
  } else {
    fit$bandwidths <- curve$bandwidth
  }
  fit$cvm <- curve$mean.loss
  fit$cvsd <- curve$std.error
  fit$cvup <- fit$cvm + fit$cvsd
  fit$cvlo <- fit$cvm - fit$cvsd
  fit
}

as_fit <- function(reply, labels, call) {
  fit <- dotted(Filter(Negate(is.null), reply))
  squares <- c("sigma", "theta", "omega", "remainder", "stability", "other.sigma")
  for (name in intersect(squares, names(fit))) fit[[name]] <- as_square(fit[[name]], labels)
  if (!is.null(fit[["loadings"]])) rownames(fit$loadings) <- labels
  for (name in c("center", "floors")) {
    if (length(labels) && length(fit[[name]]) == length(labels)) names(fit[[name]]) <- labels
  }
  for (name in intersect(c("cv.results", "floor.results", "factor.results"), names(fit))) {
    fit[[name]] <- list2DF(dotted(fit[[name]]))
  }
  if (!is.null(fit[["pairs"]])) fit$pairs <- dotted(fit$pairs)
  if (!is.null(fit[["weights"]])) fit$weights <- unlist(fit$weights)
  fit$call <- call
  fit$format.version <- 1L
  if (!is.null(fit[["selected"]])) return(structure(fit, class = c("pdlce.select", "pdlce")))
  if (is.null(fit[["cv.results"]])) return(structure(fit, class = "pdlce"))
  structure(with_curve(fit, fit$cv.results), class = c("cv.pdlce", "pdlce"))
}
