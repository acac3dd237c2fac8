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

# Long names lose their middle, unless that would make two of them alike.
short_names <- function(names) {
  names <- as.character(names)
  cut <- ifelse(nchar(names) > 26, paste0(substr(names, 1, 7), "...", substring(names, nchar(names) - 15)), names)
  ifelse(cut %in% cut[duplicated(cut)], names, cut)
}

# What a heat map shows, in the form that Python gives it. A fit that holds its matrix needs no Python.
overview_of <- function(fit) {
  if (is_low_rank(fit) || (fit$n.features > 400 && pdlce.available())) {
    return(call_python("overview", estimate = for_python(fit, sparse_part(fit)), options = NULL))
  }
  theta <- as.matrix(as_correlation(sparse_part(fit)))
  ranked <- if (ncol(theta) > 2) stats::hclust(stats::as.dist(1 - abs(theta)), "average")$order else seq_len(ncol(theta))
  names <- if (ncol(theta) <= 60) short_names(variable_names(fit)[ranked])
  list(
    cells = theta[ranked, ranked, drop = FALSE], title = sprintf("%.1f%% exact zeros", 100 * fit$zero.share),
    measure = "Correlation (white: exactly 0)", rows = names, columns = names, axes = rep("Variables, clustered", 2)
  )
}

plot_heatmap <- function(view, ...) {
  cells <- replace(view$cells, view$cells == 0, NA)
  height <- nrow(cells)
  width <- ncol(cells)
  reach <- max(abs(view$cells), 1)
  colours <- grDevices::colorRampPalette(c("#3B4CC0", "grey87", "#B40426"))(101)
  room <- function(names) min(3 + 0.35 * max(nchar(names), 2), 12)
  old <- graphics::par(mar = c(room(view$columns), room(view$rows), 3, 6))
  on.exit(graphics::par(old))
  draw(graphics::image, list(
    x = 0:width, y = -height:0, z = t(cells)[, height:1, drop = FALSE], zlim = c(-reach, reach), col = colours,
    axes = FALSE, xlab = "", ylab = "", main = view$title, cex.main = 1, font.main = 1,
    useRaster = identical(grDevices::dev.capabilities()$rasterImage, "yes")
  ), ...)
  write <- function(..., cex = 1) graphics::mtext(..., cex = cex * graphics::par("cex"))
  write(view$axes, 2:1, c(room(view$rows), room(view$columns)) - 1.5)
  write_at <- function(side, at, text) if (length(text)) write(text, side, 0.3, at = at, las = 2, cex = min(0.7, 30 / length(text)))
  write_at(1, seq_len(width) - 0.5, view$columns)
  write_at(2, 0.5 - seq_len(height), view$rows)
  if (length(ends <- view[["ends"]])) {
    starts <- c(0, ends[-length(ends)])
    graphics::rect(starts, -ends, ends, -starts, lwd = 0.5)
    wide <- which(ends - starts >= 0.02 * max(ends))
    if (is.null(view$rows)) write_at(2, -(starts + ends)[wide] / 2, wide)
  }
  if (view$axes[1] != view$axes[2] && length(cells) <= 600 && max(dim(cells)) <= 60) {
    graphics::text(col(cells) - 0.5, 0.5 - row(cells), ifelse(is.na(cells), "", sprintf("%.2f", cells)), cex = 0.55)
  }
  graphics::box()
  steps <- seq(-0.9, -0.1, length.out = 102) * height
  graphics::rect(1.03 * width, steps[-102], 1.06 * width, steps[-1], col = colours, border = NA, xpd = TRUE)
  graphics::text(1.06 * width, c(-0.9, -0.5, -0.1) * height, signif(c(-reach, 0, reach), 2), pos = 4, xpd = TRUE, cex = 0.7)
  write(view$measure, 4, 4, cex = 0.8)
}

plot.pdlce <- function(x, type = c("heatmap", "network"), ...) {
  if (match.arg(type) == "network") plot_network(x, ...) else plot_heatmap(overview_of(x), ...)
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
