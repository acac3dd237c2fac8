# The plot() methods of fits, in base graphics, and what all plots share. Heatmaps are drawn in
# plot_heatmap.R, and networks in plot_network.R.

# A plot names all its variables if there are at most this many.
max_named_variables <- 60

plot.pdlce <- function(x, type = c("heatmap", "network"), ...) {
  if (match.arg(type) == "network") {
    plot_network(x, ...)
  } else {
    plot_heatmap(heatmap_content(x), ...)
  }
  invisible(x)
}

plot.cv.pdlce <- function(x, type = c("curve", "heatmap", "network"), ...) {
  type <- match.arg(type)
  if (type != "curve") return(plot.pdlce(x, type, ...))

  tuning <- tuning_grid(x)
  defaults <- list(
    x = tuning$grid,
    y = x$cvm,
    type = "n",
    ylim = range(x$cvlo, x$cvup, finite = TRUE),
    log = if (tuning$name == "Lambda" && all(tuning$grid > 0)) "x" else "",
    xlab = tuning$name,
    ylab = "Held-out loss"
  )
  plot_with_defaults(graphics::plot, defaults, ...)
  graphics::segments(tuning$grid, x$cvlo, tuning$grid, x$cvup, col = "grey60")
  graphics::points(tuning$grid, x$cvm, pch = 20, col = "#D55E00")
  graphics::abline(v = tuning$choices, lty = 2:3)
  graphics::legend("bottomright", c("min", "1se"), lty = 2:3, bg = "white")
  invisible(x)
}

plot.pdlce.select <- function(x, type = c("ranking", "heatmap", "network"), ...) {
  type <- match.arg(type)
  # A selector that was given its weights has ranked no candidates.
  if (type == "ranking" && is.null(x$cv.results[["mean.loss"]])) type <- "heatmap"
  if (type != "ranking") return(plot.pdlce(x, type, ...))

  # The best candidate is first in the table, and dotchart() draws from the bottom up.
  candidates <- x$cv.results[rev(which(is.finite(x$cv.results$mean.loss))), ]
  excess_loss <- candidates$mean.loss - x$cv.results$mean.loss[1]
  lower <- excess_loss - candidates$diff.std.error
  upper <- excess_loss + candidates$diff.std.error
  labels <- candidates$name
  weights <- candidates[["weight"]]
  if (!is.null(weights)) {
    labels <- ifelse(weights > 0, sprintf("%s (weight %.2f)", labels, weights), labels)
  }

  defaults <- list(
    x = excess_loss,
    labels = labels,
    xlim = range(lower, upper),
    # A cross marks a candidate that has a note, such as that it is indefinite.
    pch = ifelse(nzchar(candidates$note), 4, 19),
    xlab = "Held-out loss above the best"
  )
  plot_with_defaults(graphics::dotchart, defaults, ...)
  graphics::segments(lower, seq_along(excess_loss), upper, seq_along(excess_loss))
  invisible(x)
}

# Calls a plotting function with these default arguments, which the user's, in the dots, replace.
plot_with_defaults <- function(.plot, .defaults, ...) {
  arguments <- list(...)
  if (!all_named(arguments)) stop_pdlce("Graphical arguments must be named.")
  if (any(canonical_names(names(arguments)) %in% c("s", "lam"))) {
    stop_pdlce("A plot shows the fitted estimate only.")
  }
  do.call(.plot, c(.defaults[setdiff(names(.defaults), names(arguments))], arguments))
}

# This is mtext(), except that its text shrinks with the rest of a plot that has several panels.
margin_text <- function(..., cex = 1) graphics::mtext(..., cex = cex * graphics::par("cex"))

# Returns names in which "..." replaces the middle of a long one, unless two would become alike.
short_names <- function(names) {
  n_first <- 7
  n_last <- 16
  names <- as.character(names)
  abridged <- paste0(substr(names, 1, n_first), "...", substring(names, nchar(names) - n_last + 1))
  shortened <- ifelse(nchar(names) > nchar(abridged), abridged, names)
  is_ambiguous <- shortened %in% shortened[duplicated(shortened)]
  ifelse(is_ambiguous, names, shortened)
}
