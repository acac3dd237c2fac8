# Modules, which are sets of variables that rise and fall together, and the methods of their class.

pdlce.find.modules <- function(x, ..., signed = FALSE, min.size = 5, resolution = 1) {
  options <- as_options(signed = signed, min.size = min.size, resolution = resolution, ...)
  data <- as_table(x)
  reply <- call_python(
    "find_modules",
    x = data,
    side = row_metadata(options),
    options = without_row_metadata(options)
  )

  modules <- with_dotted_names(reply)
  numbers <- seq_len(modules$n.modules)
  dimnames(modules$scores) <- list(modules[["row.names"]], numbers)
  dimnames(modules$memberships) <- list(modules$table$variable, numbers)
  modules$memberships[is.nan(modules$memberships)] <- NA
  modules$table$module <- as.integer(modules$table$module)
  modules$table$membership[modules$table$module == 0] <- NA
  modules$has.names <- !is.null(data$given)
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
  structure(object$hubs, class = c("summary.pdlce.modules", "data.frame"))
}

print.summary.pdlce.modules <- function(x, digits = 2, ...) {
  print(as.data.frame(x), digits = digits, ...)
  invisible(x)
}

plot.pdlce.modules <- function(x, ...) {
  plot_heatmap(x$overview, ...)
  invisible(x)
}

predict.pdlce.modules <- function(object, newx = NULL, ..., newdata = NULL,
                                  covariates = NULL, depth = NULL) {
  check_dots_empty(...)
  if (is.null(newx) == is.null(newdata)) stop_pdlce("Give the data once, as newx or as newdata.")
  if (is.null(newx)) newx <- newdata
  scorer <- stored_part(object, "scorer", "predict")
  # A vector is one observation.
  if (is.atomic(newx) && is.null(dim(newx))) newx <- rbind(newx, deparse.level = 0)

  data <- as_further_table(newx, "newx", object)
  scores <- call_python(
    "module_scores",
    scorer = scorer,
    x = data,
    side = row_metadata(list(covariates = covariates, depth = depth)),
    options = NULL
  )
  dimnames(scores) <- list(data$rows, colnames(object$scores))
  scores
}

pdlce.module.traits <- function(modules, traits, fdr = 0.05, method = "pearson") {
  check_modules(modules)
  # Version 0.4 kept no design, and gave the effective sample size only if there was one to keep.
  design <- modules[["design"]]
  if (!is.null(modules[["effective.rows"]])) {
    design <- stored_part(modules, "design", "pdlce.module.traits")
  }

  if (is.atomic(traits) && is.null(dim(traits))) traits <- data.frame(trait = traits)
  traits <- as.data.frame(as_sample_sheet(traits))
  is_date <- vapply(traits, inherits, logical(1), c("Date", "POSIXt", "difftime"))
  if (any(is_date)) {
    stop_pdlce("traits has dates in ", toString(names(traits)[is_date]), ". Make them numbers.")
  }
  if (ncol(traits) == 0) stop_pdlce("traits has no columns.")

  reply <- call_python(
    "module_traits",
    design = design,
    scores = list(values = modules$scores, rows = rownames(modules$scores), names = NULL),
    sizes = tabulate(modules$table$module),
    # Categories reach Python as text, just as they do among covariates.
    traits = as_covariates(traits)[[1]],
    options = list(fdr = fdr, method = method)
  )
  relations <- as_network(reply, unlist(reply$variables), match.call())
  class(relations) <- c("pdlce.module.traits", class(relations))
  relations
}

plot.pdlce.module.traits <- function(x, type = c("heatmap", "network"), ...) {
  if (match.arg(type) == "network") plot_network(x, ...) else plot_trait_map(x$trait.map, ...)
  invisible(x)
}

pdlce.preservation <- function(modules, y, n.permutations = 100, covariates = NULL, depth = NULL,
                               weights = NULL, seed = 0) {
  check_modules(modules)
  reference <- stored_part(modules, "reference", "pdlce.preservation")
  table <- call_python(
    "module_preservation",
    reference = reference,
    y = as_further_table(y, "y", modules),
    side = row_metadata(list(covariates = covariates, depth = depth, weights = weights)),
    options = as_options(n.permutations = n.permutations, seed = seed)
  )
  table <- with_dotted_names(table)
  table$module <- as.integer(table$module)
  table$size <- as.integer(table$size)
  table[table$evidence == "too few variables", c("z.density", "z.connectivity", "z.summary")] <- NA
  table
}

# Returns the graph of pdlce.graph(): every variable with its module, and its strongest pairs.
modules_graph <- function(modules) {
  pairs <- stored_part(modules, "pairs", "pdlce.graph")
  require_igraph()
  nodes <- stats::setNames(modules$table, c("name", "module", "membership"))
  edges <- data.frame(
    source = nodes$name[pairs$i],
    target = nodes$name[pairs$j],
    correlation = pairs$correlation,
    weight = abs(pairs$correlation)
  )
  igraph::graph_from_data_frame(edges, directed = FALSE, vertices = nodes)
}

check_modules <- function(modules) {
  if (!inherits(modules, "pdlce.modules")) {
    stop_pdlce("modules must be a result of pdlce.find.modules().")
  }
}

# Returns a part of the modules that the function `needed_by` needs, or stops if they lack it.
stored_part <- function(modules, name, needed_by) {
  if (is.null(modules[[name]])) {
    stop_pdlce(
      "These modules were stored by version 0.4, which did not keep what ", needed_by,
      "() needs. Run pdlce.find.modules() on the data again."
    )
  }
  modules[[name]]
}

# Prepares other data than the modules' own. Their variables are matched by name if both data sets
# have names, and else by position.
as_further_table <- function(x, name, modules) {
  data <- as_table(x, name)
  if (is.null(data$given) || !modules$has.names) data["names"] <- list(NULL)
  data
}
