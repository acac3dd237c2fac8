# The estimators.

fit_family <- function(family, x, options, call, foldid = NULL, groups = NULL) {
  data <- as_table(x)
  if (!is.null(groups)) options$groups <- groups
  side <- c(as_side(options), list(foldid = by_row(foldid, "foldid", function(id) match(id, sort(unique(id))))))
  request <- list(family = family, x = data, side = side, options = without_side(options))
  reply <- do.call(call_python, c("fit", request), quote = TRUE)
  if (!is.null(reply[["other_choice"]])) {
    reply$other_request <- c(request, list(choice = reply$other_choice))
    reply$other_choice <- NULL
  }
  as_fit(reply, data$given, call)
}

pdlce <- function(x, lam = NULL, penalty = "scad", ...) {
  fit_family("sparse", x, as_options(lam = lam, penalty = penalty, ...), match.call())
}

cv.pdlce <- function(x, penalty = "scad", ..., lambda = NULL, foldid = NULL, groups = NULL,
                     seed = 0) {
  options <- as_options(penalty = penalty, lambda = lambda, seed = seed, ...)
  fit_family("cv", x, options, match.call(), foldid, groups)
}

pdlce.low.rank <- function(x, penalty = "scad", ..., lam = NULL, seed = 0) {
  fit_family("low-rank", x, as_options(penalty = penalty, lam = lam, seed = seed, ...), match.call())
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
  s <- as_numbers(s, "s")
  if (nrow(s) != ncol(s)) refuse("s must be square; got ", nrow(s), " rows and ", ncol(s), " columns.")
  labels <- if (is.null(colnames(s))) rownames(s) else colnames(s)
  reply <- call_python(
    "solve",
    s = keep_labels(s), names = column_names(labels, ncol(s)),
    options = as_options(lam = lam, penalty = penalty, standard = standard, ...)
  )
  as_fit(reply, labels, match.call())
}

pdlce.repair <- function(s, lam = 0, penalty = "scad", ..., fixed = NULL, weights = NULL, min.eig = 1e-6) {
  fit <- pdlce.cov(s, lam, penalty, ..., fixed = fixed, weights = weights, min.eig = min.eig)
  replace(fit, "call", list(match.call()))
}

update.pdlce <- function(object, ..., evaluate = TRUE) {
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) && (is.null(names(changes)) || !all(nzchar(names(changes))))) {
    refuse("Options must be named.")
  }
  call <- as.list(object$call)
  call <- as.call(c(call[!meanings(names(call)) %in% meanings(names(changes))], changes))
  if (evaluate) eval(call, parent.frame()) else call
}
