# The estimators.

fit_family <- function(family, x, options, call, foldid = NULL, groups = NULL) {
  data <- as_table(x)
  reply <- call_python(
    "fit",
    family = family, x = data, options = align_options(options, data$given),
    foldid = as_codes(foldid, "foldid", nrow(data$values)),
    groups = as_codes(groups, "groups", nrow(data$values))
  )
  as_fit(reply, data$given, call)
}

pdlce <- function(x, lam = NULL, penalty = "scad", ...) {
  options <- as_options(lam = lam, penalty = penalty, ...)
  # glmnet's name for it.
  names(options)[names(options) == "lams"] <- "lam"
  fit_family("sparse", x, options, match.call())
}

cv.pdlce <- function(x, penalty = "scad", ..., lambda = NULL, foldid = NULL, groups = NULL,
                     seed = 0) {
  options <- as_options(penalty = penalty, lambda = lambda, seed = seed, ...)
  fit_family("cv", x, options, match.call(), foldid, groups)
}

pdlce.baseline <- function(x, family = c("thresholding", "banding", "tapering"), ...,
                           foldid = NULL, groups = NULL, seed = 0) {
  fit_family(match.arg(family), x, as_options(seed = seed, ...), match.call(), foldid, groups)
}

pdlce.shrink <- function(x, family = c("nonlinear", "hierarchical"), ...) {
  fit_family(match.arg(family), x, as_options(...), match.call())
}

pdlce.select <- function(x, candidates = NULL, ..., foldid = NULL, groups = NULL, seed = 0) {
  options <- as_options(candidates = candidates, seed = seed, ...)
  fit_family("select", x, options, match.call(), foldid, groups)
}

pdlce.cov <- function(s, lam, penalty = "scad", ..., standard = TRUE) {
  data <- as_table(s, "s")
  options <- align_options(as_options(lam = lam, penalty = penalty, ...), data$given)
  reply <- call_python("solve", s = data$values, names = data$names, standard = standard, options = options)
  as_fit(reply, data$given, match.call())
}
