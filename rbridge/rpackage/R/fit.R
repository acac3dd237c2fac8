# The estimators. Each returns a "pdlce" object, and man/ documents their arguments.

# Fits the estimator that `family` names in rbridge/_arguments.py. `call` is the user's call, which
# the result keeps for print() and update().
fit_family <- function(family, x, options, call, foldid = NULL, groups = NULL) {
  data <- as_table(x)
  if (!is.null(groups)) options$groups <- groups
  earlier <- options[["tuned"]]
  options[["tuned"]] <- NULL
  if (!is.null(earlier)) foldid <- NULL # update() repeats it, but nothing is split.
  metadata <- c(row_metadata(options), list(foldid = as_row_values(foldid, "foldid", number_folds)))
  request <- list(
    family = family,
    x = data,
    side = metadata,
    options = without_row_metadata(options)
  )
  request$tuned <- tuned_values(earlier, family)
  reply <- do.call(call_python, c("fit", request), quote = TRUE)
  reply$candidate <- list(family = family, options = request$options)
  if (!is.null(earlier) && !identical(reply[["penalty"]], earlier[["penalty"]])) {
    warn_pdlce("The earlier fit was tuned for another penalty. update() keeps a fit's options.")
  }

  # A large tuned fit puts off its second estimate, and keeps the request that would compute it.
  # See other_rule_estimate().
  if (!is.null(reply[["other_choice"]])) {
    reply$other_request <- c(request, list(choice = reply$other_choice))
    reply$other_choice <- NULL
  }
  as_fit(reply, data$given, call)
}

# Returns the tuned values of an earlier fit, which must be of this family, or NULL without one.
tuned_values <- function(fit, family) {
  if (is.null(fit)) return(NULL)
  if (!family %in% fit_families(fit)) {
    stop_pdlce("tuned must be an earlier fit by the same function.")
  }
  if (!is.null(fit[["tuned.values"]])) return(fit$tuned.values)

  stored <- c("lam", "bandwidth", "n.factors", "floor.multiple", "floors", "ridge")
  values <- lapply(unclass(fit)[intersect(stored, names(fit))], unname)
  if (is.null(values[["floors"]])) values$floors <- fit[["min.eig"]]
  stats::setNames(values, python_names(names(values)))
}

# Returns the families that a fit may be of. Version 0.4 and earlier did not record its family.
fit_families <- function(fit) {
  if (!inherits(fit, "pdlce")) return(NULL)
  if (!is.null(fit[["candidate"]])) return(fit$candidate$family)
  c("cv", "low-rank", "thresholding", "banding", "tapering", "select")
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

# read.csv() and data.frame() rewrite the column names of a matrix, such as "BRK-B" to "BRK.B", but
# not its row names. Returns a square matrix with the originals, and any other value as it is.
restore_column_names <- function(x) {
  if (length(dim(x)) != 2 || nrow(x) != ncol(x) || is.null(row_labels(x))) return(x)
  originals <- rownames(x)[match(colnames(x), make.names(rownames(x), unique = TRUE))]
  if (length(originals) > 0 && !anyNA(originals)) colnames(x) <- originals
  x
}

pdlce.cov <- function(s, lam = NULL, penalty = "scad", ..., standard = TRUE) {
  s <- restore_column_names(as_numeric_matrix(s, "s"))
  if (nrow(s) != ncol(s)) {
    stop_pdlce("s must be square; got ", nrow(s), " rows and ", ncol(s), " columns.")
  }
  labels <- if (is.null(colnames(s))) rownames(s) else colnames(s)
  reply <- call_python(
    "solve",
    s = keep_labels(s),
    names = complete_names(labels, ncol(s)),
    options = lapply(
      as_options(lam = lam, penalty = penalty, standard = standard, ...),
      restore_column_names
    )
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
