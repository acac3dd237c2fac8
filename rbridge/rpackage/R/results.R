# Turning Python's replies, which rbridge/_results.py writes, into plain R objects.

# Turns a reply into a fit of class "pdlce". `labels` are the variables' names, or NULL.
as_fit <- function(reply, labels, call) {
  fit <- with_dotted_names(drop_null(reply))

  square_matrices <- c("sigma", "theta", "omega", "remainder", "stability", "other.sigma")
  for (name in intersect(square_matrices, names(fit))) {
    fit[[name]] <- as_square_matrix(fit[[name]], labels)
  }
  if (!is.null(fit[["loadings"]])) rownames(fit$loadings) <- labels
  for (name in c("center", "floors")) {
    if (length(labels) && length(fit[[name]]) == length(labels)) names(fit[[name]]) <- labels
  }
  for (name in intersect(c("cv.results", "floor.results", "factor.results"), names(fit))) {
    fit[[name]] <- list2DF(with_dotted_names(fit[[name]]))
  }
  if (!is.null(fit[["pairs"]])) fit$pairs <- with_dotted_names(fit$pairs)
  if (!is.null(fit[["weights"]])) fit$weights <- unlist(fit$weights)
  fit$call <- call
  fit$format.version <- 1L

  if (!is.null(fit[["selected"]])) {
    structure(fit, class = c("pdlce.select", "pdlce"))
  } else if (!is.null(fit[["cv.results"]])) {
    structure(add_cv_curve(fit), class = c("cv.pdlce", "pdlce"))
  } else {
    structure(fit, class = "pdlce")
  }
}

# Renames the items of a list from Python's style to R's: min_eig becomes min.eig.
with_dotted_names <- function(x) stats::setNames(x, gsub("_", ".", names(x), fixed = TRUE))

# Returns a symmetric matrix from Python with the variables' labels. A sparse one arrives as a list
# with the triplets of its upper triangle.
as_square_matrix <- function(value, labels) {
  both_labels <- if (is.null(labels)) NULL else list(labels, labels)
  if (is.list(value)) {
    return(Matrix::sparseMatrix(
      i = value$i, j = value$j, x = value$x,
      dims = c(value$d, value$d), dimnames = both_labels, symmetric = TRUE
    ))
  }
  dimnames(value) <- both_labels
  value
}

# Adds the cross-validation curve to a fit under glmnet's names: the grid (lambda), the mean loss
# (cvm), its standard error (cvsd), and the mean plus and minus that error (cvup and cvlo).
add_cv_curve <- function(fit) {
  curve <- fit$cv.results
  if (is.null(curve[["lam"]])) {
    fit$bandwidths <- curve$bandwidth
  } else {
    fit$lambda <- curve$lam
    names(fit)[match(c("lam.min", "lam.1se"), names(fit))] <- c("lambda.min", "lambda.1se")
  }
  fit$cvm <- curve$mean.loss
  fit$cvsd <- curve$std.error
  fit$cvup <- fit$cvm + fit$cvsd
  fit$cvlo <- fit$cvm - fit$cvsd
  fit
}

# Returns the name of a tuned fit's parameter, its grid, and the choices of the rules "min" (the
# lowest loss) and "1se" (the one-standard-error rule).
tuning_grid <- function(fit) {
  if (is.null(fit[["lambda"]])) {
    choices <- c(fit$bandwidth.min, fit$bandwidth.1se)
    list(name = "Bandwidth", grid = fit$bandwidths, choices = choices)
  } else {
    list(name = "Lambda", grid = fit$lambda, choices = c(fit$lambda.min, fit$lambda.1se))
  }
}
