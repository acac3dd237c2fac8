# Simulation studies that compare estimators on the same data sets. rbridge/_simulations.py is the
# other half.

# The columns that every study measures, with the words for them in a plot.
metric_labels <- c(
  frobenius = "Relative Frobenius error",
  spectral = "Relative spectral error",
  stein = "Stein's loss",
  tpr = "True positive rate",
  fpr = "False positive rate",
  definite = "Proportion positive definite",
  seconds = "Seconds"
)

pdlce.compare <- function(estimators, model = "block", n = c(100, 200, 400), d = NULL, ...,
                          seed = 0) {
  check_study_estimators(estimators)
  if (is.function(model) && is.null(d)) d <- 100
  options <- as_options(n = n, d = d, seed = seed, ...)
  if (!is.null(options$metrics)) stop_pdlce("metrics of your own are available only in Python.")
  model <- model_for_python(model, d, "d")

  is_function <- vapply(estimators, is.function, logical(1))
  reply <- call_python(
    "compare",
    names = names(estimators)[!is_function],
    candidates = keep_labels(unname(estimators[!is_function])),
    model = model,
    options = options
  )
  table <- reply$table
  if (any(is_function)) {
    table <- rbind(table, run_functions(estimators[is_function], reply$trials, model, options))
  }
  table <- table[order(table$d, table$n, table$draw, match(table$estimator, names(estimators))), ]
  rownames(table) <- NULL

  study <- list(table = table, description = reply$description, format.version = 1L)
  study$means <- study_means(table, "frobenius", baseline = NULL)
  structure(study, class = "pdlce.compare")
}

check_study_estimators <- function(estimators) {
  is_estimator <- function(item) is.function(item) || (is.list(item) && !is.null(item[["family"]]))
  is_valid <- is.list(estimators) && length(estimators) > 0 && all_named(estimators) &&
    all(vapply(estimators, is_estimator, logical(1)))
  if (!is_valid) {
    stop_pdlce(
      "estimators must be a named list of pdlce.candidate() calls or functions, such as ",
      'list(scad = pdlce.candidate("cv"), sample = cov).'
    )
  }
  repeated <- names(estimators)[duplicated(names(estimators))]
  if (length(repeated)) stop_pdlce("Two estimators are named '", repeated[1], "'.")
}

# Returns a model as Python takes it. A function becomes its matrices at the numbers of variables
# in `sizes`, which is the user's argument called `name`.
model_for_python <- function(model, sizes, name) {
  if (is.list(model) && !is.data.frame(model)) {
    stop_pdlce("model must be a name, a function from d to a covariance matrix, or a matrix.")
  }
  if (!is.function(model)) return(keep_labels(model))
  if (!is.numeric(sizes) || !all(is.finite(sizes) & sizes >= 2 & sizes == round(sizes))) {
    stop_pdlce(name, " must hold whole numbers of at least 2.")
  }
  sizes <- unique(sizes)
  matrices <- lapply(sizes, function(d) as_numeric_matrix(model(d), paste0("model(", d, ")")))
  list(sizes = sizes, matrices = lapply(matrices, unname))
}

# Returns the lines of a study's table for the estimators that are R functions. `trials` has the n,
# the d and the draw of each data set.
run_functions <- function(functions, trials, model, options) {
  lines <- list()
  warnings <- list()
  for (index in seq_len(nrow(trials))) {
    trial <- trials[index, ]
    only_this <- list(n = trial$n, d = trial$d, first_draw = trial$draw, n_draws = 1)
    options[names(only_this)] <- only_this
    data <- call_python("study_data", model = model, options = options)
    for (name in names(functions)) {
      outcome <- run_function(functions[[name]], name, data, trial)
      lines[[length(lines) + 1]] <- data.frame(estimator = name, trial, outcome$metrics)
      warnings[[name]] <- c(warnings[[name]], outcome$warning)
    }
  }
  for (name in names(warnings)) {
    warn_pdlce(
      "The estimator '", name, "' warned in ", length(warnings[[name]]), " of ", nrow(trials),
      " fits. The first time: ", warnings[[name]][1]
    )
  }
  do.call(rbind, lines)
}

# Returns the metrics of one function on one data set, and its first warning if it gave any.
run_function <- function(estimator, name, data, trial) {
  first_warning <- NULL
  keep_warning <- function(warning) {
    if (is.null(first_warning)) first_warning <<- conditionMessage(warning)
    invokeRestart("muffleWarning")
  }
  explain_error <- function(error) {
    stop_pdlce(
      "The estimator '", name, "' failed on draw ", trial$draw, " of n = ", trial$n, " and d = ",
      trial$d, ". ", conditionMessage(error)
    )
  }
  metrics <- tryCatch(
    withCallingHandlers(fit_and_measure(estimator, data), warning = keep_warning),
    error = explain_error
  )
  list(metrics = metrics, warning = first_warning)
}

fit_and_measure <- function(estimator, data) {
  started <- Sys.time()
  result <- estimator(data$x)
  seconds <- as.numeric(Sys.time() - started, units = "secs")

  if (inherits(result, "pdlce")) {
    result <- as.matrix(result)
  } else if (is.list(result) && !is.null(result[["sigma"]])) {
    result <- result[["sigma"]] # The functions of PDSCE return such a list.
  }
  estimate <- unname(as_numeric_matrix(result, "The estimate"))
  metrics <- call_python("study_metrics", estimate = estimate, truth = data$truth, options = list())
  c(metrics, seconds = seconds)
}

study_means <- function(table, metric, baseline) {
  options <- drop_null(list(metric = metric, baseline = baseline))
  with_dotted_names(call_python("study_means", table = as.list(table), options = options))
}

summary.pdlce.compare <- function(object, metric = "frobenius", baseline = NULL, ...) {
  check_dots_empty(...)
  # The default summary is stored, so that a saved study can be shown without Python.
  if (identical(metric, "frobenius") && is.null(baseline)) return(object$means)
  study_means(object$table, metric, baseline)
}

print.pdlce.compare <- function(x, digits = 3, ...) {
  check_dots_empty(...)
  n_draws <- length(unique(x$table$draw))
  baseline <- x$table$estimator[1]
  writeLines(c(
    paste("Simulation study on", x$description),
    paste("Draws of each size:", n_draws),
    "",
    paste0("Relative Frobenius error, and its paired difference from that of '", baseline, "':")
  ))

  means <- x$means
  shown <- means[c("d", "n", "estimator")]
  shown$Mean <- format(means$mean, digits = digits)
  shown$SE <- format(means$std.error, digits = 2)
  is_baseline <- means$estimator == baseline
  shown$Difference <- ifelse(is_baseline, "", format(means$difference, digits = digits))
  shown$`Paired SE` <- ifelse(is_baseline, "", format(means$difference.std.error, digits = 2))
  print(shown, row.names = FALSE)

  indefinite <- unique(x$table$estimator[!x$table$definite])
  if (length(indefinite)) {
    cat("\nNot always positive definite: ", paste(indefinite, collapse = ", "), "\n", sep = "")
  }
  invisible(x)
}

plot.pdlce.compare <- function(x, metric = "frobenius", d = NULL, ...) {
  means <- summary(x, metric)
  if (!is.null(d)) {
    if (!all(d %in% means$d)) {
      stop_pdlce("d must be among the study's: ", paste(unique(means$d), collapse = ", "), ".")
    }
    means <- means[means$d %in% d, ]
  }
  if (!any(is.finite(means$mean))) {
    stop_pdlce("No mean of ", metric, " is finite, so there is nothing to draw.")
  }
  means$std.error[is.na(means$std.error)] <- 0
  limits <- range(means$mean - means$std.error, means$mean + means$std.error, finite = TRUE)
  # The legend goes into an empty band above the curves.
  limits[2] <- limits[2] + 0.08 * length(unique(means$estimator)) * diff(limits)

  # A study of one n is drawn against d. Otherwise each d has a panel, which is drawn against n.
  size <- if (length(unique(means$n)) == 1 && length(unique(means$d)) > 1) "d" else "n"
  panels <- split(means, means[[if (size == "n") "d" else "n"]])
  if (length(panels) > 1) {
    old_settings <- graphics::par(mfrow = c(1, length(panels)))
    on.exit(graphics::par(old_settings))
  }
  for (panel in panels) plot_study_panel(panel, size, metric_labels[[metric]], limits, ...)
  invisible(x)
}

# Draws each estimator's means, with one standard error, against the column `.size`. The dots in
# the names keep them apart from the user's graphical arguments.
plot_study_panel <- function(.means, .size, .label, .limits, ...) {
  fixed <- if (.size == "n") "d" else "n"
  defaults <- list(
    x = range(.means[[.size]]),
    y = .limits,
    type = "n",
    log = "x",
    xaxt = "n",
    xlab = if (.size == "n") "Observations, n" else "Variables, d",
    ylab = .label,
    main = paste(fixed, "=", .means[[fixed]][1])
  )
  plot_with_defaults(graphics::plot, defaults, ...)
  graphics::axis(1, at = unique(.means[[.size]]))

  # Each estimator has its own colour, symbol and line type. The palette's black is skipped.
  labels <- unique(.means$estimator)
  styles <- seq_along(labels)
  colours <- grDevices::palette.colors(length(labels) + 1, "Okabe-Ito", recycle = TRUE)[-1]
  curves <- split(.means, factor(.means$estimator, labels))
  for (style in styles) {
    curve <- curves[[style]]
    at <- curve[[.size]]
    colour <- colours[style]
    graphics::lines(at, curve$mean, type = "o", col = colour, pch = style, lty = style)
    low <- curve$mean - curve$std.error
    high <- curve$mean + curve$std.error
    graphics::segments(at, low, at, high, col = colour)
    if (any(is.infinite(curve$mean))) {
      extent <- if (all(is.infinite(curve$mean))) "(infinite)" else "(partly infinite)"
      labels[style] <- paste(labels[style], extent)
    }
  }
  graphics::legend("topright", labels, col = colours, pch = styles, lty = styles, bty = "n")
}
