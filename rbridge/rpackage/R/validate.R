# Judging each observation by a fit that did not see it. See rbridge/_validation.py.

# The plot names at most this many outliers, the most distant first.
max_named_outliers <- 10

pdlce.validate <- function(object, x, ..., nfolds = NULL, fdr = 0.05, seed = 0) {
  data <- as_table(x)
  options <- as_options(..., nfolds = nfolds, fdr = fdr, seed = seed)
  request <- list(
    candidate = keep_labels(as_candidate(object)),
    x = data,
    side = row_metadata(options),
    options = without_row_metadata(options)
  )
  reply <- do.call(call_python, c("validate", request), quote = TRUE)

  check <- with_dotted_names(reply)
  check$table <- list2DF(with_dotted_names(check$table))
  if (!is.null(data$rows)) rownames(check$table) <- make.unique(data$rows)
  check$remarks <- unlist(check$remarks)
  check$request <- request
  check$call <- match.call()
  check$format.version <- 1L
  structure(check, class = "pdlce.validation")
}

# Returns a fit as a candidate that holds its tuned values, and a candidate as it is.
as_candidate <- function(object) {
  if (inherits(object, "pdlce")) {
    if (is.null(object[["candidate"]])) {
      stop_pdlce(
        "This fit cannot be repeated, because it comes from a matrix, a sketch or an earlier ",
        "version. Fit the data again, or give a result of pdlce.candidate()."
      )
    }
    return(c(object$candidate, list(tuned = object$tuned.values)))
  }
  if (!is.list(object) || is.null(object[["family"]])) {
    stop_pdlce("object must be a fit, or a result of pdlce.candidate().")
  }
  object
}

predict.pdlce.validation <- function(object, newx = NULL, type = c("p.value", "risk.ratio"), ...,
                                     weights = NULL, covariates = NULL, depth = NULL) {
  check_dots_empty(...)
  repeat_with <- function(operation, ...) {
    # The validation has given its warnings about the data already.
    suppressWarnings(do.call(call_python, c(operation, object$request, list(...)), quote = TRUE))
  }

  if (match.arg(type) == "risk.ratio") {
    if (!is.null(newx) || !is.null(covariates) || !is.null(depth)) {
      stop_pdlce("A risk ratio comes from the validated observations, so it takes no new ones.")
    }
    if (is.null(weights) && !is.null(object[["risk.ratio"]])) return(object$risk.ratio)
    return(repeat_with("risk_ratio", portfolio = keep_labels(weights)))
  }

  if (is.null(newx)) stop_pdlce("Give the new observations as newx.")
  if (!is.null(weights)) stop_pdlce('weights is a portfolio, for type = "risk.ratio".')
  fitted <- object$request$x
  variables <- matrix(0, 0, length(fitted$names), dimnames = list(NULL, fitted$given))
  newx <- match_variables(newx, "newx", variables, allow_ordered = TRUE)
  data <- as_table(newx)
  data["levels"] <- list(attr(newx, "levels"))
  data$names <- fitted$names
  metadata <- row_metadata(list(covariates = covariates, depth = depth))
  p_values <- c(repeat_with("conformal_p_values", newx = data, new_metadata = metadata))
  stats::setNames(replace(p_values, is.nan(p_values), NA), rownames(newx))
}

as.data.frame.pdlce.validation <- function(x, ...) as.data.frame(x$table, ...)

print.pdlce.validation <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x, ...)
  writeLines(strwrap(x$remarks))
  cat("\nMost distant observations, in", x$n.splits, "folds:\n")
  print(utils::head(x$table[order(-x$table$distance), ], 5), digits = digits)
  invisible(x)
}

summary.pdlce.validation <- function(object, ...) {
  check_dots_empty(...)
  object
}

plot.pdlce.validation <- function(x, ...) {
  distance <- x$table$distance
  is_outlier <- x$table$outlier
  limits <- range(distance[distance > 0], na.rm = TRUE)
  defaults <- list(
    x = seq_along(distance),
    y = distance,
    log = "y",
    # The room at the top is for the name of the most distant observation.
    ylim = limits * c(1, (limits[2] / limits[1])^0.08),
    pch = ifelse(is_outlier, 17, 20),
    col = ifelse(is_outlier, "#D55E00", "#0072B2"),
    xlab = "Observation",
    ylab = "Held-out squared distance"
  )
  plot_with_defaults(graphics::plot, defaults, ...)
  graphics::abline(h = x$median.distance, lty = 3, col = "grey40")

  if (any(is_outlier)) {
    named <- utils::head(which(is_outlier)[order(-distance[is_outlier])], max_named_outliers)
    labels <- short_names(rownames(x$table)[named])
    graphics::text(named, distance[named], labels, pos = 3, cex = 0.7, xpd = NA)
    note <- sprintf("Triangles are outliers at a false discovery rate of %g%%.", 100 * x$fdr)
    margin_text(note, line = 0.3, cex = 0.8)
  }
  invisible(x)
}
