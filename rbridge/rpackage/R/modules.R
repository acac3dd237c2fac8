# Modules of variables that rise and fall together.

pdlce.find.modules <- function(x, ..., signed = FALSE, min.size = 5, resolution = 1) {
  options <- as_options(signed = signed, min.size = min.size, resolution = resolution, ...)
  found <- dotted(call_python("find_modules", x = as_table(x), side = as_side(options), options = without_side(options)))
  dimnames(found$scores) <- list(found[["row.names"]], seq_len(found$n.modules))
  found$table$module <- as.integer(found$table$module)
  found <- Filter(Negate(is.null), found[names(found) != "row.names"])
  structure(c(found, list(call = match.call(), format.version = 1L)), class = "pdlce.modules")
}

print.pdlce.modules <- function(x, digits = 2, ...) {
  print_call(x, ...)
  writeLines(strwrap(c(x$overview$title, x[["remarks"]])))
  if (x$n.modules) print(x$hubs, digits = digits, row.names = FALSE, right = FALSE)
  invisible(x)
}

summary.pdlce.modules <- function(object, ...) {
  refuse_extras(...)
  object$hubs
}

plot.pdlce.modules <- function(x, ...) {
  plot_heatmap(x$overview, ...)
  invisible(x)
}
