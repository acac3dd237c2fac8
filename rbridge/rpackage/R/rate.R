# The Monte Carlo check that an estimator's error falls at the rate that the theory gives.

pdlce.rate <- function(candidate = pdlce.candidate("sparse"), model = "block", ...,
                       ds = c(40, 80, 160), seed = 0) {
  if (!is.list(candidate) || is.null(candidate$family)) {
    stop_pdlce("candidate must be a result of pdlce.candidate().")
  }
  if (!is.character(model) && !is.function(model)) {
    stop_pdlce("model must be the name of a model, or a function from d to a covariance matrix.")
  }
  if (is.null(ds)) ds <- eval(formals(sys.function())$ds)
  reply <- call_python(
    "check_rate",
    candidate = keep_labels(candidate),
    model = model_for_python(model, ds, "ds"),
    options = as_options(ds = ds, seed = seed, ...)
  )
  check <- with_dotted_names(reply)
  check$table <- list2DF(with_dotted_names(check$table))
  structure(check, class = "pdlce.rate")
}

print.pdlce.rate <- function(x, digits = 3, ...) {
  cat(x$verdict, "\n\n")
  slopes <- rbind(
    c(x$slope.n, x$slope.n.ci, x$allowed.n),
    c(x$slope.d, x$slope.d.ci, x$allowed.d)
  )
  dimnames(slopes) <- list(c("n", "complexity"), c("Slope", "2.5%", "97.5%", "Allowed"))
  print(slopes, digits = digits)
  invisible(x)
}

plot.pdlce.rate <- function(x, ...) {
  # Each number of variables, d, has its own colour and symbol. The palette's black is skipped.
  d <- factor(x$table$d)
  colours <- grDevices::palette.colors(nlevels(d) + 1, "Okabe-Ito", recycle = TRUE)[-1]
  defaults <- list(
    x = x$table$rate,
    y = x$table$error,
    log = "xy",
    col = colours[d],
    pch = as.integer(d),
    xlab = paste("Rate of Theorem", x$theorem),
    ylab = paste("Error in", x$norm, "norm")
  )
  plot_with_defaults(graphics::plot, defaults, ...)

  # The theorem leaves its constant open, so the line takes the median ratio of error to rate.
  rate_range <- range(x$table$rate)
  graphics::lines(rate_range, rate_range * stats::median(x$table$error / x$table$rate), lty = 2)
  graphics::legend("topleft", paste("d =", levels(d)), col = colours, pch = seq_along(colours))
  invisible(x)
}
