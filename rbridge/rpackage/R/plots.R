# Pictures, in base graphics. The network is drawn in network.R.

# The user's graphical arguments replace the defaults.
draw <- function(painter, defaults, ...) {
  given <- list(...)
  if (length(given) && (is.null(names(given)) || !all(nzchar(names(given))))) {
    refuse("Graphical arguments must be named.")
  }
  if (any(meanings(names(given)) %in% c("s", "lam"))) refuse("A plot shows the fitted estimate only.")
  do.call(painter, c(defaults[setdiff(names(defaults), names(given))], given))
}

# The correlations in clustered order, with their names, and what a cell shows.
heat_cells <- function(fit) {
  labels <- colnames(sparse_part(fit))
  if (is_low_rank(fit)) {
    pool <- ceiling(fit$n.features / 400)
    found <- call_python("overview", estimate = for_python(fit), options = list(pool = pool))
    pooled <- if (pool > 1) sprintf(", mean of each %d by %d", pool, pool)
    return(list(cells = found$cells, labels = labels[found$order], note = paste0("factors and remainder", pooled)))
  }
  theta <- as.matrix(as_correlation(sparse_part(fit)))
  ranked <- seq_len(ncol(theta))
  if (ncol(theta) > 2) ranked <- stats::hclust(stats::as.dist(1 - abs(theta)), "average")$order
  note <- sprintf("white exactly 0 (%.1f%%)", 100 * fit$zero.share)
  list(cells = theta[ranked, ranked, drop = FALSE], labels = labels[ranked], note = note)
}

plot.pdlce <- function(x, type = c("heatmap", "network"), ...) {
  if (match.arg(type) == "network") return(plot_network(x, ...))
  shown <- heat_cells(x)
  d <- ncol(shown$cells)
  cells <- pmin(pmax(shown$cells[, d:1, drop = FALSE], -1), 1)
  cells[cells == 0] <- NA
  colours <- grDevices::colorRampPalette(c("#3B4CC0", "grey87", "#B40426"))(101)
  named <- d <= 40 && !is.null(shown$labels)
  axis_label <- if (named) "" else "Variables, clustered"
  draw(graphics::image, list(
    x = 0:d + 0.5, y = 0:d + 0.5, z = cells, zlim = c(-1, 1), col = colours, axes = FALSE,
    xlab = axis_label, ylab = axis_label, main = "Correlation",
    useRaster = identical(grDevices::dev.capabilities()$rasterImage, "yes")
  ), ...)
  graphics::mtext(paste("blue -1, red +1,", shown$note), line = 0.3)
  if (named) {
    graphics::axis(1, seq_len(d), shown$labels, las = 2, cex.axis = 0.6)
    graphics::axis(2, seq_len(d), rev(shown$labels), las = 2, cex.axis = 0.6)
  }
  graphics::box()
  invisible(x)
}

plot.cv.pdlce <- function(x, type = c("curve", "heatmap", "network"), ...) {
  type <- match.arg(type)
  if (type != "curve") return(plot.pdlce(x, type, ...))
  tuned <- tuned_grid(x)
  draw(graphics::plot, list(
    x = tuned$grid, y = x$cvm, type = "n", ylim = range(x$cvlo, x$cvup, finite = TRUE),
    log = if (tuned$name == "Lambda" && all(tuned$grid > 0)) "x" else "",
    xlab = tuned$name, ylab = "Held-out loss"
  ), ...)
  graphics::segments(tuned$grid, x$cvlo, tuned$grid, x$cvup, col = "grey60")
  graphics::points(tuned$grid, x$cvm, pch = 20, col = "#D55E00")
  graphics::abline(v = tuned$rules, lty = 2:3)
  graphics::legend("bottomright", c("min", "1se"), lty = 2:3, bg = "white")
  invisible(x)
}

plot.pdlce.select <- function(x, type = c("ranking", "heatmap", "network"), ...) {
  type <- match.arg(type)
  if (type != "ranking") return(plot.pdlce(x, type, ...))
  scored <- x$cv.results[rev(which(is.finite(x$cv.results$mean.loss))), ]
  excess <- scored$mean.loss - x$cv.results$mean.loss[1]
  low <- excess - scored$diff.std.error
  high <- excess + scored$diff.std.error
  labels <- scored$name
  if (!is.null(scored[["weight"]])) {
    labels <- ifelse(scored$weight > 0, sprintf("%s (weight %.2f)", labels, scored$weight), labels)
  }
  draw(graphics::dotchart, list(
    x = excess, labels = labels, xlim = range(low, high), pch = ifelse(nzchar(scored$note), 4, 19),
    xlab = "Held-out loss above the best"
  ), ...)
  graphics::segments(low, seq_along(excess), high, seq_along(excess))
  invisible(x)
}
