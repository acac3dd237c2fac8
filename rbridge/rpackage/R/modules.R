# Modules, which are sets of variables that rise and fall together, and the methods of their class.

pdlce.find.modules <- function(x, ..., signed = FALSE, min.size = 5, resolution = 1) {
  options <- as_options(signed = signed, min.size = min.size, resolution = resolution, ...)
  reply <- call_python(
    "find_modules",
    x = as_table(x),
    side = row_metadata(options),
    options = without_row_metadata(options)
  )

  modules <- with_dotted_names(reply)
  dimnames(modules$scores) <- list(modules[["row.names"]], seq_len(modules$n.modules))
  modules$table$module <- as.integer(modules$table$module)
  modules <- drop_null(modules[names(modules) != "row.names"])
  modules$call <- match.call()
  modules$format.version <- 1L
  structure(modules, class = "pdlce.modules")
}

print.pdlce.modules <- function(x, digits = 2, ...) {
  print_call(x, ...)
  writeLines(strwrap(c(x$overview$title, x[["remarks"]])))
  if (x$n.modules > 0) print(x$hubs, digits = digits, row.names = FALSE, right = FALSE)
  invisible(x)
}

summary.pdlce.modules <- function(object, ...) {
  check_dots_empty(...)
  object$hubs
}

plot.pdlce.modules <- function(x, ...) {
  plot_heatmap(x$overview, ...)
  invisible(x)
}
