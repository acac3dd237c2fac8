# Drawing the heatmap of modules against traits in base graphics. It follows pdlce/plot/_traits.py.
#
# Its content is a list with the fields of Python's class TraitMap: the `correlations`, the matrix
# `is_significant`, the labels of the `rows` and the `columns`, the titles of the `axes`, the
# `title`, and the `measure` that labels the colour bar.

# The text is at most this large, relative to the device's. It shrinks to fit the cells.
max_trait_text_size <- 0.8
# Beyond this absolute correlation a cell is so dark that its text is white.
dark_correlation <- 0.65
# The traits' names are written level if none has more characters than this.
max_level_name <- 8

plot_trait_map <- function(content, ...) {
  cells <- content$correlations
  height <- nrow(cells)
  width <- ncol(cells)
  colours <- grDevices::colorRampPalette(
    c("#053061", "#4393C3", "#F7F7F7", "#D6604D", "#67001F")
  )(101)

  names_are_level <- max(nchar(content$columns)) <= max_level_name && width <= max_level_name
  bottom_margin <- if (names_are_level) 3.5 else margin_for_names(content$columns)
  left_margin <- margin_for_names(content$rows)
  old_par <- graphics::par(mar = c(bottom_margin, left_margin, 2.5, 6))
  on.exit(graphics::par(old_par))
  defaults <- list(
    x = 0:width,
    y = -height:0,
    z = t(cells)[, height:1, drop = FALSE],
    zlim = c(-1, 1),
    col = colours,
    axes = FALSE, xlab = content$axes[2], ylab = content$axes[1],
    main = content$title, cex.main = 1, font.main = 1
  )
  # The titles of the axes are written afterwards, clear of the names.
  arguments <- utils::modifyList(defaults[c("xlab", "ylab")], list(...))
  draw_cells <- function(..., xlab, ylab) graphics::image(..., xlab = "", ylab = "")
  plot_with_defaults(draw_cells, defaults, ...)
  margin_text(arguments$xlab, side = 1, line = bottom_margin - 1.5)
  margin_text(arguments$ylab, side = 2, line = left_margin - 1.5)

  # A cell is a unit square, and its text may fill most of it.
  size <- min(
    max_trait_text_size,
    0.9 / graphics::strwidth("-0.00*", font = 2),
    0.75 / graphics::strheight("0")
  )
  # Adding zero turns a rounded -0.00 into 0.00.
  numbers <- sprintf("%.2f", round(cells, 2) + 0)
  graphics::text(
    col(cells) - 0.5, 0.5 - row(cells), paste0(numbers, ifelse(content$is_significant, "*", "")),
    cex = size,
    font = ifelse(content$is_significant, 2, 1),
    col = ifelse(abs(cells) > dark_correlation, "white", "black")
  )
  margin_text(content$rows, side = 2, line = 0.3, at = 0.5 - seq_len(height), las = 1, cex = size)
  margin_text(
    content$columns,
    side = 1, line = 0.3, at = seq_len(width) - 0.5, las = if (names_are_level) 1 else 2,
    cex = min(max_trait_text_size, 0.75 / graphics::strwidth("M"))
  )
  graphics::box()
  add_colour_bar(colours, 1, content$measure, width, height)
}
