# The estimators. Each returns a "pdlce" object, and man/ documents their arguments.

# Fits the estimator that `family` names in rbridge/_arguments.py. `call` is the user's call, which
# the result keeps for print() and update().
fit_family <- function(family, x, options, call, foldid = NULL, groups = NULL) {
  data <- as_table(x)
  if (!is.null(groups)) options$groups <- groups
  metadata <- c(row_metadata(options), list(foldid = as_row_values(foldid, "foldid", number_folds)))
  request <- list(
    family = family,
    x = data,
    side = metadata,
    options = without_row_metadata(options)
  )
  reply <- do.call(call_python, c("fit", request), quote = TRUE)

  # A large tuned fit puts off its second estimate, and keeps the request that would compute it.
  # See other_rule_estimate().
  if (!is.null(reply[["other_choice"]])) {
    reply$other_request <- c(request, list(choice = reply$other_choice))
    reply$other_choice <- NULL
  }
  as_fit(reply, data$given, call)
}

# Numbers the folds 1, 2 and so on, in the sorted order of their labels.
number_folds <- function(foldid) match(foldid, sort(unique(foldid)))

pdlce <- function(x, lam = NULL, penalty = "scad", ...) {
  fit_family("sparse", x, as_options(lam = lam, penalty = penalty, ...), match.call())
}

cv.pdlce <- function(x, penalty = "scad", ..., lambda = NULL, foldid = NULL, groups = NULL,
                     seed = 0) {
  options <- as_options(penalty = penalty, lambda = lambda, seed = seed, ...)
  fit_family("cv", x, options, match.call(), foldid, groups)
}

pdlce.low.rank <- function(x, penalty = "scad", ..., lam = NULL, seed = 0) {
  fit_family(
    "low-rank", x, as_options(penalty = penalty, lam = lam, seed = seed, ...), match.call()
  )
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

pdlce.cov <- function(s, lam = NULL, penalty = "scad", ..., standard = TRUE) {
  s <- as_numeric_matrix(s, "s")
  if (nrow(s) != ncol(s)) {
    stop_pdlce("s must be square; got ", nrow(s), " rows and ", ncol(s), " columns.")
  }
  labels <- if (is.null(colnames(s))) rownames(s) else colnames(s)
  reply <- call_python(
    "solve",
    s = keep_labels(s),
    names = complete_names(labels, ncol(s)),
    options = as_options(lam = lam, penalty = penalty, standard = standard, ...)
  )
  as_fit(reply, labels, match.call())
}

pdlce.repair <- function(s, lam = 0, penalty = "scad", ..., fixed = NULL, weights = NULL,
                         min.eig = 1e-6) {
  fit <- pdlce.cov(s, lam, penalty, ..., fixed = fixed, weights = weights, min.eig = min.eig)
  fit$call <- match.call()
  fit
}

# Unlike the default method, this replaces an option under whichever of its names it was given.
update.pdlce <- function(object, ..., evaluate = TRUE) {
  changes <- match.call(expand.dots = FALSE)$...
  if (!all_named(changes)) stop_pdlce("Options must be named.")
  old_call <- as.list(object$call)
  is_replaced <- canonical_names(names(old_call)) %in% canonical_names(names(changes))
  new_call <- as.call(c(old_call[!is_replaced], changes))
  if (evaluate) eval(new_call, parent.frame()) else new_call
}
