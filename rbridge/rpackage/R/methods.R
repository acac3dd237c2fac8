# The estimate of a fit, and its use on new rows. Python is asked only for what a fit does not hold.

as_sparse <- function(value) {
  force(value) # Inside S4 dispatch, an error would lose its class.
  Matrix::forceSymmetric(Matrix::drop0(value))
}

as_correlation <- function(covariance) {
  covariance <- as_sparse(covariance)
  as_sparse(Matrix::cov2cor(covariance))
}

# The parameter that s stands for, which may be a rule's name.
wanted_parameter <- function(fit, s) {
  if (!is.character(s)) return(s)
  if (!inherits(fit, "cv.pdlce")) refuse("Only a tuned fit has a choice called ", toString(s), ".")
  rule <- pmatch(sub("^(lambda|lam|bandwidth)[._]", "", s), c("min", "1se"))
  if (length(rule) != 1 || is.na(rule)) refuse('s must be "lambda.min", "lambda.1se" or a number.')
  tuned_grid(fit)$rules[rule]
}

# The covariance at s, if that is not the one that was fitted.
other_estimate <- function(fit, s, lambda) {
  options <- as_options(lam = s, lambda = lambda)
  if (!length(options)) return(NULL)
  s <- wanted_parameter(fit, options[[1]])
  is_s <- function(value) isTRUE(all.equal(value, s, tolerance = 1e-12, check.attributes = FALSE))
  if (is_s(fit[["lam"]]) || is_s(fit[["bandwidth"]])) return(NULL)
  has_other <- !is.null(fit[["other.sigma"]]) || !is.null(fit[["other.request"]])
  other <- if (has_other && any(vapply(tuned_grid(fit)$rules, is_s, TRUE))) under_other_rule(fit)
  if (is.null(other[["other.sigma"]])) {
    refuse("This fit holds no estimate at ", toString(s, width = 40), ". Fit again with that value.")
  }
  for (text in other[["other.warnings"]]) caution(text)
  other$other.sigma
}

# A large fit leaves this estimate until it is asked for. The latest one is remembered.
under_other_rule <- function(fit) {
  request <- fit[["other.request"]]
  if (is.null(request)) return(fit)
  if (!identical(bridge$other$request, request)) {
    other <- dotted(do.call(call_python, c("other_estimate", request), quote = TRUE))
    if (length(other)) other$other.sigma <- as_square(other$other.sigma, colnames(fit$sigma))
    bridge$other <- c(other, list(request = request))
  }
  bridge$other
}

estimate <- function(fit, type, s, lambda) {
  other <- other_estimate(fit, s, lambda)
  if (is_low_rank(fit)) return(multiplied_out(fit, type))
  if (type == "covariance") return(if (is.null(other)) fit$sigma else other)
  if (is.null(other)) fit$theta else as_correlation(other)
}

# Such a fit holds loadings and a sparse remainder, and no matrix of all pairs.
is_low_rank <- function(fit) is.null(fit[["sigma"]])

multiplied_out <- function(fit, type) {
  if (fit$n.features > 3000) call_python("require_dense", d = fit$n.features, options = NULL)
  sigma <- tcrossprod(fit$loadings) + as.matrix(fit$remainder)
  if (type == "covariance") sigma else stats::cov2cor(sigma)
}

for_python <- function(fit, sigma = fit[["sigma"]], center = fit[["center"]]) {
  list(
    matrix = as_table(if (is_low_rank(fit)) fit$remainder else sigma),
    loadings = if (is_low_rank(fit)) fit$loadings,
    center = if (is.null(center) || isTRUE(fit[["sketched"]])) 0 else center
  )
}

solve.pdlce <- function(a, b, ...) {
  refuse_extras(...)
  if (missing(b)) return(if (is.null(a[["omega"]])) solve(vcov(a)) else a$omega)
  right <- as.matrix(b)
  found <- call_python("solve_system", estimate = for_python(a), options = list(b = right))
  dimnames(found) <- list(colnames(sparse_part(a)), colnames(right))
  if (is.null(dim(b))) found[, 1] else found
}

simulate.pdlce <- function(object, nsim = 1, seed = NULL, ...) {
  refuse_extras(...)
  rows <- call_python("sample", estimate = for_python(object), options = as_options(n = nsim, seed = seed))
  `colnames<-`(rows, colnames(sparse_part(object)))
}

coef.pdlce <- function(object, type = c("covariance", "correlation"), ..., s = NULL, lambda = NULL) {
  refuse_extras(...)
  if (is.numeric(type)) refuse("The second argument is type. Give a threshold as s.")
  as_sparse(estimate(object, match.arg(type), s, lambda))
}

coef.cv.pdlce <- function(object, s = NULL, type = c("covariance", "correlation"), ...,
                          lambda = NULL) {
  refuse_extras(...)
  as_sparse(estimate(object, match.arg(type), s, lambda))
}

vcov.pdlce <- function(object, s = NULL, ..., lambda = NULL) {
  refuse_extras(...)
  as.matrix(estimate(object, "covariance", s, lambda))
}

as.matrix.pdlce <- function(x, type = c("covariance", "correlation"), ..., s = NULL, lambda = NULL) {
  refuse_extras(...)
  as.matrix(estimate(x, match.arg(type), s, lambda))
}

# Rows with the fit's variables as their columns, in its order.
fitted_columns <- function(rows, name, sigma, levels = FALSE) {
  if (is.atomic(rows) && is.null(dim(rows))) rows <- rbind(rows, deparse.level = 0)
  labels <- colnames(sigma)
  if (!is.null(labels) && !is.null(colnames(rows)) && !identical(colnames(rows), labels)) {
    absent <- setdiff(labels, colnames(rows))
    if (length(absent)) refuse(name, " lacks the variables ", toString(absent, width = 200), ".")
    repeated <- intersect(colnames(rows)[duplicated(colnames(rows))], labels)
    if (length(repeated)) refuse(name, " repeats the variables ", toString(repeated, width = 200), ".")
    rows <- (if (is.data.frame(rows)) as.data.frame(rows) else rows)[, labels, drop = FALSE]
  }
  own_levels <- ordered_levels(rows)
  rows <- structure(as_numbers(rows, name, levels), levels = own_levels)
  if (ncol(rows) != ncol(sigma)) {
    refuse(name, " has ", ncol(rows), " variables, and the fit has ", ncol(sigma), ".")
  }
  infinite <- column_names(labels, ncol(rows))[colSums(is.infinite(rows)) > 0]
  if (length(infinite)) refuse(name, " has infinity in column '", infinite[1], "'.")
  rows
}

# For each row its squared distance, and the log of the determinant times (2 pi)^d.
gaussian_terms <- function(sigma, deviations) {
  # A row with no values would otherwise pass for the most typical of all.
  if (!ncol(deviations)) return(matrix(NA_real_, nrow(deviations), 2))
  indefinite <- function(condition) refuse("The estimate is not positive definite, so it has no density.")
  upper <- tryCatch(Matrix::chol(sigma), error = indefinite, warning = indefinite)
  whitened <- if (isS4(upper)) {
    as.matrix(Matrix::solve(Matrix::t(upper), t(deviations)))
  } else {
    backsolve(upper, t(deviations), transpose = TRUE)
  }
  cbind(colSums(whitened^2), sum(log(2 * pi * Matrix::diag(upper)^2)))
}

# Covariates, and the methods for items, counts and shares, score rows by a model that Python reads.
# Python scores a low-rank fit too.
modelled_terms <- function(fit, estimate, rows, side) {
  data <- replace(as_table(rows), "levels", list(attr(rows, "levels")))
  found <- call_python(
    "gaussian_terms",
    model = fit[["row.model"]], levels = fit[["levels"]], estimate = estimate, x = data,
    side = as_side(side), options = NULL
  )
  found[rowSums(!is.na(rows)) == 0, ] <- NA
  cbind(found[, 1], 2 * found[, 2] - found[, 1])
}

plain_terms <- function(sigma, rows, center) {
  deviations <- rows - rep(center, each = nrow(rows))
  terms <- matrix(0, nrow(rows), 2)
  holes <- vapply(seq_len(nrow(rows)), function(i) toString(which(is.na(rows[i, ]))), "")
  for (alike in split(seq_len(nrow(rows)), holes)) {
    seen <- !is.na(rows[alike[1], ])
    terms[alike, ] <- gaussian_terms(sigma[seen, seen, drop = FALSE], deviations[alike, seen, drop = FALSE])
  }
  terms
}

predict.pdlce <- function(object, newx = NULL, type = c("mahalanobis", "log.density"), s = NULL, ...,
                          lambda = NULL, newdata = NULL, center = object[["center"]],
                          covariates = NULL, depth = NULL) {
  refuse_extras(...)
  if (!missing(type)) type <- sub("^log[-_ ]?density$", "log.density", type)
  type <- match.arg(type)
  if (is.null(newx) == is.null(newdata)) refuse("Give the rows once, as newx or as newdata.")
  other <- other_estimate(object, s, lambda)
  sigma <- if (!is.null(other)) other else if (is_low_rank(object)) object$remainder else object$sigma
  # A sketch's center is that of its compressed rows.
  if (missing(center) && (is.null(center) || isTRUE(object[["sketched"]]))) {
    refuse("This fit does not know the variables' means. Give them as center.")
  }
  rows <- fitted_columns(if (is.null(newx)) newdata else newx, "newx", sigma, !is.null(object[["row.model"]]))
  if (is.null(object[["row.model"]])) {
    if (!is.null(covariates) || !is.null(depth)) refuse("The fit had neither covariates nor depth.")
    center <- fitted_columns(if (length(center) == 1) rep(unname(center), ncol(sigma)) else center, "center", sigma)
    if (nrow(center) != 1 || anyNA(center)) refuse("center must have one number for each variable.")
  } else if (!missing(center)) {
    refuse("This fit models its rows' means, so center does not apply.")
  }
  terms <- if (is.null(object[["row.model"]]) && !is_low_rank(object)) {
    plain_terms(sigma, rows, center)
  } else {
    side <- list(covariates = covariates, depth = depth)
    modelled_terms(object, for_python(object, sigma, c(center)), rows, side)
  }
  stats::setNames(if (type == "mahalanobis") terms[, 1] else -rowSums(terms) / 2, rownames(rows))
}

# Matrix's generics do all that the functions they mask do, so the masking needs no notice.
.onAttach <- function(libname, pkgname) {
  assign(".conflicts.OK", TRUE, as.environment(paste0("package:", pkgname)))
}
