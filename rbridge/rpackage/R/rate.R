# The Monte Carlo check of the error rates.

pdlce.rate <- function(candidate = pdlce.candidate("sparse"), model = "block", ..., seed = 0) {
  if (!is.list(candidate) || is.null(candidate$family)) {
    refuse("candidate must be a result of pdlce.candidate().")
  }
  options <- as_options(model = model, seed = seed, ...)
  check <- dotted(call_python("check_rate", candidate = keep_labels(candidate), options = options))
  check$table <- list2DF(dotted(check$table))
  structure(check, class = "pdlce.rate")
}

print.pdlce.rate <- function(x, digits = 3, ...) {
  cat(x$verdict, "\n\n")
  slopes <- rbind(c(x$slope.n, x$slope.n.ci, x$allowed.n), c(x$slope.d, x$slope.d.ci, x$allowed.d))
  dimnames(slopes) <- list(c("n", "complexity"), c("Slope", "2.5%", "97.5%", "Allowed"))
  print(slopes, digits = digits)
  invisible(x)
}

plot.pdlce.rate <- function(x, ...) {
  sizes <- factor(x$table$d)
  colours <- grDevices::palette.colors(nlevels(sizes) + 1, "Okabe-Ito", recycle = TRUE)[-1]
  draw(graphics::plot, list(
    x = x$table$rate, y = x$table$error, log = "xy", col = colours[sizes], pch = as.integer(sizes),
    xlab = paste("Rate of Theorem", x$theorem), ylab = paste("Error in", x$norm, "norm")
  ), ...)
  ends <- range(x$table$rate)
  graphics::lines(ends, ends * stats::median(x$table$error / x$table$rate), lty = 2)
  graphics::legend("topleft", paste("d =", levels(sizes)), col = colours, pch = seq_along(colours))
  invisible(x)
}
