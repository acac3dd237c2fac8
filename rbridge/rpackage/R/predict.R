# Scoring new observations under the Gaussian distribution that a fit describes.
#
# The "Gaussian terms" of n observations are an n x 2 matrix. The first column is the squared
# Mahalanobis distance, and the second is log det(2 pi Sigma), where Sigma is the covariance of the
# variables that were observed. The log-density is minus half their sum.

predict.pdlce <- function(object, newx = NULL, type = c("mahalanobis", "log.density"), s = NULL,
                          ..., lambda = NULL, newdata = NULL, center = object[["center"]],
                          covariates = NULL, depth = NULL) {
  check_dots_empty(...)
  if (!missing(type)) type <- sub("^log[-_ ]?density$", "log.density", type)
  type <- match.arg(type)
  if (is.null(newx) == is.null(newdata)) stop_pdlce("Give the data once, as newx or as newdata.")
  if (is.null(newx)) newx <- newdata

  inputs <- prediction_inputs(
    object, newx, "newx", covariance_at(object, s, lambda), center, !missing(center),
    covariates, depth
  )
  newx <- inputs$x
  if (!is.null(object[["row.model"]]) || is_low_rank(object)) {
    estimate <- estimate_for_python(object, inputs$sigma, c(inputs$center))
    metadata <- list(covariates = covariates, depth = depth)
    terms <- gaussian_terms_in_python(object, estimate, newx, metadata)
  } else {
    terms <- gaussian_terms_in_r(inputs$sigma, newx, inputs$center)
  }
  scores <- if (type == "mahalanobis") terms[, 1] else -rowSums(terms) / 2
  stats::setNames(scores, rownames(newx))
}

# Checks new observations against a fit, and returns them as x, with the sigma and center to use.
# A sigma of NULL stands for the fit's own. Errors call x by `name`.
prediction_inputs <- function(fit, x, name, sigma, center, is_center_given, covariates, depth) {
  if (is.null(sigma)) sigma <- if (is_low_rank(fit)) fit$remainder else fit$sigma
  # A sketch's center is that of its compressed observations.
  if (!is_center_given && (is.null(center) || isTRUE(fit[["sketched"]]))) {
    stop_pdlce("This fit does not know the variables' means. Give them as center.")
  }

  # A fit with covariates, or with a method for ordinal items, counts or compositions, has a model
  # that transforms the observations first. Only Python can read it.
  has_row_model <- !is.null(fit[["row.model"]])
  x <- match_variables(x, name, sigma, allow_ordered = has_row_model)
  if (has_row_model) {
    if (is_center_given) stop_pdlce("This fit models the means itself, so center does not apply.")
  } else {
    if (!is.null(covariates) || !is.null(depth)) {
      stop_pdlce("The fit had neither covariates nor depth.")
    }
    center <- check_center(center, sigma)
  }
  list(x = x, sigma = sigma, center = center)
}

# Returns observations as a numeric matrix whose columns are the variables of sigma, in their order.
# The levels of any ordered factors are in its attribute "levels". Errors call x by `name`.
match_variables <- function(x, name, sigma, allow_ordered = FALSE) {
  x <- samples_in_rows(x, name)
  # A vector is one observation.
  if (is.atomic(x) && is.null(dim(x))) x <- rbind(x, deparse.level = 0)
  labels <- colnames(sigma)
  if (!is.null(labels) && !is.null(colnames(x)) && !identical(colnames(x), labels)) {
    x <- select_variables(x, name, labels)
  }

  levels <- ordered_levels(x)
  x <- structure(as_numeric_matrix(x, name, allow_ordered), levels = levels)
  if (ncol(x) != ncol(sigma)) {
    stop_pdlce(name, " has ", ncol(x), " variables, and the fit has ", ncol(sigma), ".")
  }
  infinite <- complete_names(labels, ncol(x))[colSums(is.infinite(x)) > 0]
  if (length(infinite)) stop_pdlce(name, " has infinity in column '", infinite[1], "'.")
  x
}

# Returns the columns of x that have these labels, or stops if one is absent or repeated.
select_variables <- function(x, name, labels) {
  absent <- setdiff(labels, colnames(x))
  if (length(absent)) {
    stop_pdlce(name, " lacks the variables ", toString(absent, width = 200), ".")
  }
  repeated <- intersect(colnames(x)[duplicated(colnames(x))], labels)
  if (length(repeated)) {
    stop_pdlce(name, " repeats the variables ", toString(repeated, width = 200), ".")
  }
  if (is.data.frame(x)) x <- as.data.frame(x)
  x[, labels, drop = FALSE]
}

# Returns the means as a matrix with one row, in the order of sigma. One number serves for all.
check_center <- function(center, sigma) {
  if (length(center) == 1) center <- rep(unname(center), ncol(sigma))
  center <- match_variables(center, "center", sigma)
  if (nrow(center) != 1 || anyNA(center)) {
    stop_pdlce("center must have one number for each variable.")
  }
  center
}

gaussian_terms_in_python <- function(fit, estimate, x, metadata) {
  data <- as_table(x)
  data["levels"] <- list(attr(x, "levels"))
  reply <- call_python(
    "gaussian_terms",
    model = fit[["row.model"]],
    levels = fit[["levels"]],
    estimate = estimate,
    x = data,
    side = row_metadata(metadata),
    options = NULL
  )
  is_all_missing <- rowSums(!is.na(x)) == 0
  reply[is_all_missing, ] <- NA
  squared_distances <- reply[, 1]
  negative_log_densities <- reply[, 2]
  cbind(squared_distances, 2 * negative_log_densities - squared_distances, deparse.level = 0)
}

# Observations that miss the same variables are scored together, by the marginal distribution of
# the variables that they have.
gaussian_terms_in_r <- function(sigma, x, center) {
  n <- nrow(x)
  deviations <- x - rep(center, each = n)
  missing_patterns <- vapply(seq_len(n), function(i) toString(which(is.na(x[i, ]))), character(1))

  terms <- matrix(0, n, 2)
  for (rows in split(seq_len(n), missing_patterns)) {
    observed <- !is.na(x[rows[1], ])
    terms[rows, ] <- complete_gaussian_terms(
      sigma[observed, observed, drop = FALSE],
      deviations[rows, observed, drop = FALSE]
    )
  }
  terms
}

# Returns the Gaussian terms of deviations from the mean that have no missing values.
complete_gaussian_terms <- function(sigma, deviations) {
  # An observation with no values would otherwise pass for the most typical of all.
  if (ncol(deviations) == 0) return(matrix(NA_real_, nrow(deviations), 2))
  stop_indefinite <- function(condition) {
    stop_pdlce("The estimate is not positive definite, so it has no density.")
  }
  cholesky <- tryCatch(Matrix::chol(sigma), error = stop_indefinite, warning = stop_indefinite)
  if (isS4(cholesky)) {
    whitened <- as.matrix(Matrix::solve(Matrix::t(cholesky), t(deviations)))
  } else {
    whitened <- backsolve(cholesky, t(deviations), transpose = TRUE)
  }
  cbind(colSums(whitened^2), sum(log(2 * pi * Matrix::diag(cholesky)^2)))
}
