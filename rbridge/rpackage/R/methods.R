# The methods that return or use a fit's estimate. Python is asked only for what a fit does not
# hold.
#
# A fit holds the covariance matrix as sigma, the correlation matrix as theta and the precision
# matrix as omega. A low-rank fit holds none of these, but its loadings and a sparse remainder.
# As in glmnet, the argument s, or lambda, selects the value of the tuning parameter.

# A low-rank fit of more variables than this is multiplied out only after a check of the memory.
max_unchecked_variables <- 3000

coef.pdlce <- function(object, type = c("covariance", "correlation"), ..., s = NULL,
                       lambda = NULL) {
  check_dots_empty(...)
  if (is.numeric(type)) stop_pdlce("The second argument is type. Give a threshold as s.")
  as_sparse(estimated_matrix(object, match.arg(type), s, lambda))
}

coef.cv.pdlce <- function(object, s = NULL, type = c("covariance", "correlation"), ...,
                          lambda = NULL) {
  check_dots_empty(...)
  as_sparse(estimated_matrix(object, match.arg(type), s, lambda))
}

vcov.pdlce <- function(object, s = NULL, ..., lambda = NULL) {
  check_dots_empty(...)
  as.matrix(estimated_matrix(object, "covariance", s, lambda))
}

as.matrix.pdlce <- function(x, type = c("covariance", "correlation"), ..., s = NULL,
                            lambda = NULL) {
  check_dots_empty(...)
  as.matrix(estimated_matrix(x, match.arg(type), s, lambda))
}

solve.pdlce <- function(a, b, ...) {
  check_dots_empty(...)
  if (missing(b)) {
    precision <- if (is.null(a[["omega"]])) solve(vcov(a)) else a$omega
    return(precision)
  }
  right_side <- as.matrix(b)
  solution <- call_python(
    "solve_system",
    estimate = estimate_for_python(a),
    options = list(b = right_side)
  )
  dimnames(solution) <- list(colnames(sparse_part(a)), colnames(right_side))
  if (is.null(dim(b))) solution[, 1] else solution
}

simulate.pdlce <- function(object, nsim = 1, seed = NULL, ...) {
  check_dots_empty(...)
  draws <- call_python(
    "sample",
    estimate = estimate_for_python(object),
    options = as_options(n = nsim, seed = seed)
  )
  colnames(draws) <- colnames(sparse_part(object))
  draws
}

# Returns a fit's covariance or correlation matrix, as `type` says, at the parameter s or lambda.
estimated_matrix <- function(fit, type, s, lambda) {
  other_sigma <- covariance_at(fit, s, lambda)
  if (is_low_rank(fit)) return(multiply_out(fit, type))
  if (type == "covariance") {
    if (is.null(other_sigma)) fit$sigma else other_sigma
  } else {
    if (is.null(other_sigma)) fit$theta else as_correlation(other_sigma)
  }
}

# Returns the covariance at the parameter s or lambda, or NULL if that is the fit's own covariance.
# The only other one that a fit can give is that of the rule, "min" or "1se", which it did not use.
covariance_at <- function(fit, s, lambda) {
  options <- as_options(lam = s, lambda = lambda)
  if (length(options) == 0) return(NULL)
  s <- resolve_parameter(fit, options[[1]])
  equals_s <- function(value) {
    isTRUE(all.equal(value, s, tolerance = 1e-12, check.attributes = FALSE))
  }
  if (equals_s(fit[["lam"]]) || equals_s(fit[["bandwidth"]])) return(NULL)

  other <- NULL
  has_other_rule <- !is.null(fit[["other.sigma"]]) || !is.null(fit[["other.request"]])
  if (has_other_rule && any(vapply(tuning_grid(fit)$choices, equals_s, logical(1)))) {
    other <- other_rule_estimate(fit)
  }
  if (is.null(other[["other.sigma"]])) {
    stop_pdlce(
      "This fit holds no estimate at ", toString(s, width = 40), ". Fit again with that value."
    )
  }
  for (text in other[["other.warnings"]]) warn_pdlce(text)
  other$other.sigma
}

# Returns the number that s stands for. It is a number itself, or a name such as "lambda.1se".
resolve_parameter <- function(fit, s) {
  if (!is.character(s)) return(s)
  if (!inherits(fit, "cv.pdlce")) {
    stop_pdlce("Only a tuned fit has a choice called ", toString(s), ".")
  }
  rule <- pmatch(sub("^(lambda|lam|bandwidth)[._]", "", s), c("min", "1se"))
  if (length(rule) != 1 || is.na(rule)) {
    stop_pdlce('s must be "lambda.min", "lambda.1se" or a number.')
  }
  tuning_grid(fit)$choices[rule]
}

# Returns a list with the estimate under the other rule, other.sigma, and its other.warnings. A
# small fit holds them itself. For a large one, Python computes them now, and the latest are cached.
other_rule_estimate <- function(fit) {
  request <- fit[["other.request"]]
  if (is.null(request)) return(fit)
  if (!identical(bridge$cached_estimate$request, request)) {
    reply <- with_dotted_names(do.call(call_python, c("other_estimate", request), quote = TRUE))
    if (length(reply)) {
      reply$other.sigma <- as_square_matrix(reply$other.sigma, colnames(fit$sigma))
    }
    bridge$cached_estimate <- c(reply, list(request = request))
  }
  bridge$cached_estimate
}

is_low_rank <- function(fit) is.null(fit[["sigma"]])

# Returns the sparse part of a fit: the remainder if it has factors, and else the whole covariance.
sparse_part <- function(fit) if (is.null(fit[["remainder"]])) fit$sigma else fit$remainder

# Returns the dense covariance or correlation matrix of a low-rank fit.
multiply_out <- function(fit, type) {
  if (fit$n.features > max_unchecked_variables) {
    call_python("require_dense", d = fit$n.features, options = NULL)
  }
  sigma <- tcrossprod(fit$loadings) + as.matrix(fit$remainder)
  if (type == "covariance") sigma else stats::cov2cor(sigma)
}

# Returns a fit's estimate as the list that Python's convert_estimate() reads.
estimate_for_python <- function(fit, sigma = fit[["sigma"]], center = fit[["center"]]) {
  # A sketch's center is that of its compressed observations, and not of the variables.
  if (is.null(center) || isTRUE(fit[["sketched"]])) center <- 0
  if (is_low_rank(fit)) {
    list(matrix = as_table(fit$remainder), loadings = fit$loadings, center = center)
  } else {
    list(matrix = as_table(sigma), loadings = NULL, center = center)
  }
}

# Returns a symmetric matrix as a sparse one of the package Matrix.
as_sparse <- function(value) {
  force(value) # Inside S4 dispatch, an error would lose its class.
  Matrix::forceSymmetric(Matrix::drop0(value))
}

as_correlation <- function(covariance) {
  covariance <- as_sparse(covariance)
  as_sparse(Matrix::cov2cor(covariance))
}

# This package exports Matrix's versions of diag(), t() and others, for the sparse matrices that
# coef() returns. They do all that the functions they mask do, so the masking needs no notice.
.onAttach <- function(libname, pkgname) {
  assign(".conflicts.OK", TRUE, as.environment(paste0("package:", pkgname)))
}
