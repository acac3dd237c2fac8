# Filling in missing values by their conditional means under a fit.

pdlce.impute <- function(fit, x, return.std = FALSE, s = NULL, ..., lambda = NULL,
                         center = fit[["center"]], covariates = NULL) {
  check_dots_empty(...)
  if (!inherits(fit, "pdlce")) stop_pdlce("fit must be a fit, such as that of cv.pdlce().")
  x <- samples_in_rows(x)
  inputs <- prediction_inputs(
    fit, x, "x", covariance_at(fit, s, lambda), center, !missing(center), covariates, NULL
  )
  estimate <- estimate_for_python(fit, inputs$sigma)
  estimate$center <- c(inputs$center)
  reply <- call_python(
    "impute",
    model = fit[["row.model"]],
    estimate = estimate,
    x = as_table(inputs$x),
    side = row_metadata(list(covariates = covariates)),
    options = list(return_std = return.std)
  )

  imputed <- replace_variables(x, reply$imputed, colnames(inputs$sigma))
  if (!return.std) return(imputed)
  list(imputed = imputed, std = replace_variables(x, reply$std, colnames(inputs$sigma)))
}

# Returns x with new values for the fitted variables, which are the columns of `values` and have
# these labels. x keeps its class, its names, the order of its columns, and any other columns.
replace_variables <- function(x, values, labels) {
  is_vector <- is.null(dim(x))
  given <- if (is_vector) names(x) else colnames(x)
  positions <- seq_len(ncol(values))
  if (!is.null(labels) && !is.null(given) && !identical(given, labels)) {
    positions <- match(labels, given)
  }

  if (is_vector) {
    x[positions] <- values
  } else if (is.data.frame(x)) {
    x[positions] <- lapply(seq_along(positions), function(j) values[, j])
  } else {
    x[, positions] <- values
  }
  x
}
