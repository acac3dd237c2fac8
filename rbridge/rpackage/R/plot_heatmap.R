# Drawing a heatmap in base graphics. It follows pdlce/plot/_matrices.py.
#
# A heatmap's content is a list with the fields of Python's class Overview:
#   cells          the matrix to draw, in which an exact zero is left blank
#   title          the title
#   measure        the label of the colour bar
#   rows, columns  the names to write beside the cells, or NULL if there are too many
#   axes           the titles of the rows and of the columns
#   ends           the cell at which each module ends, or NULL

# Beyond this many variables, Python merges neighbouring entries into one cell.
max_heatmap_variables <- 400
# A heatmap between two data sets shows its values as text if it has at most this many cells.
max_printed_cells <- 600
# A module is numbered on the axis if it takes up at least this fraction of the heatmap's side.
min_numbered_fraction <- 0.02

# Returns the content of a fit's heatmap. A fit that holds its whole matrix can do without Python.
heatmap_content <- function(fit) {
  if (is_low_rank(fit) || (fit$n.features > max_heatmap_variables && pdlce.available())) {
    estimate <- estimate_for_python(fit, sparse_part(fit))
    return(call_python("overview", estimate = estimate, options = NULL))
  }

  correlation <- as.matrix(as_correlation(sparse_part(fit)))
  d <- ncol(correlation)
  ordering <- seq_len(d)
  if (d > 2) ordering <- stats::hclust(stats::as.dist(1 - abs(correlation)), "average")$order
  labels <- if (d <= max_named_variables) short_names(variable_names(fit)[ordering]) else NULL
  list(
    cells = correlation[ordering, ordering, drop = FALSE],
    title = sprintf("%.1f%% exact zeros", 100 * fit$zero.share),
    measure = "Correlation (white: exactly 0)",
    rows = labels,
    columns = labels,
    axes = rep("Variables, clustered", 2)
  )
}

# Draws the cell in row i and column j as the unit square whose bottom right corner is (j, -i).
plot_heatmap <- function(content, ...) {
  cells <- replace(content$cells, content$cells == 0, NA)
  height <- nrow(cells)
  width <- ncol(cells)
  limit <- max(abs(content$cells), 1)
  # The middle colour is grey, so a small entry never looks like a white zero.
  colours <- grDevices::colorRampPalette(c("#3B4CC0", "grey87", "#B40426"))(101)

  bottom_margin <- margin_for_names(content$columns)
  left_margin <- margin_for_names(content$rows)
  old_par <- graphics::par(mar = c(bottom_margin, left_margin, 3, 6))
  on.exit(graphics::par(old_par))
  defaults <- list(
    x = 0:width,
    y = -height:0,
    z = t(cells)[, height:1, drop = FALSE],
    zlim = c(-limit, limit),
    col = colours,
    axes = FALSE, xlab = "", ylab = "",
    main = content$title, cex.main = 1, font.main = 1,
    useRaster = identical(grDevices::dev.capabilities()$rasterImage, "yes")
  )
  plot_with_defaults(graphics::image, defaults, ...)

  margin_text(content$axes, side = 2:1, line = c(left_margin, bottom_margin) - 1.5)
  add_axis_names(content$columns, side = 1, at = seq_len(width) - 0.5)
  add_axis_names(content$rows, side = 2, at = 0.5 - seq_len(height))
  if (length(content[["ends"]])) {
    outline_modules(content[["ends"]], show_numbers = is.null(content$rows))
  }

  is_symmetric <- content$axes[1] == content$axes[2]
  is_small <- length(cells) <= max_printed_cells && max(dim(cells)) <= max_named_variables
  if (!is_symmetric && is_small) {
    texts <- ifelse(is.na(cells), "", sprintf("%.2f", cells))
    graphics::text(col(cells) - 0.5, 0.5 - row(cells), texts, cex = 0.55)
  }
  graphics::box()
  add_colour_bar(colours, limit, content$measure, width, height)
}

# Returns the lines of margin that these names need.
margin_for_names <- function(names) min(3 + 0.35 * max(nchar(names), 2), 12)

# Writes names along an axis, in a font that is small enough for all to fit.
add_axis_names <- function(names, side, at) {
  if (length(names) == 0) return(invisible())
  margin_text(names, side = side, line = 0.3, at = at, las = 2, cex = min(0.7, 30 / length(names)))
}

# Draws a square around each module on the diagonal, given the cells at which they end.
outline_modules <- function(ends, show_numbers) {
  starts <- c(0, ends[-length(ends)])
  graphics::rect(starts, -ends, ends, -starts, lwd = 0.5)
  if (show_numbers) {
    large <- which(ends - starts >= min_numbered_fraction * max(ends))
    add_axis_names(large, side = 2, at = -(starts + ends)[large] / 2)
  }
}

# Draws the scale from -limit to limit, to the right of a heatmap of this width and height.
add_colour_bar <- function(colours, limit, label, width, height) {
  left <- 1.03 * width
  right <- 1.06 * width
  breaks <- seq(-0.9, -0.1, length.out = length(colours) + 1) * height
  graphics::rect(
    left, breaks[-length(breaks)], right, breaks[-1], col = colours, border = NA, xpd = TRUE
  )
  ticks <- signif(c(-limit, 0, limit), 2)
  graphics::text(right, c(-0.9, -0.5, -0.1) * height, ticks, pos = 4, xpd = TRUE, cex = 0.7)
  margin_text(label, side = 4, line = 4, cex = 0.8)
}
