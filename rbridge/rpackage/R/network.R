# The non-zero pairs as a table, a graph and a picture. Modules come from Python, and all else from R.

sparse_part <- function(fit) if (is.null(fit[["remainder"]])) fit$sigma else fit$remainder

variable_names <- function(fit) {
  if (inherits(fit, "pdlce.network")) return(fit$variables)
  labels <- colnames(sparse_part(fit))
  if (is.null(labels)) seq_len(ncol(sparse_part(fit))) else column_names(labels, length(labels))
}

# Positions and all that is known of each pair.
pairs_of <- function(fit) {
  if (inherits(fit, "pdlce.network")) return(fit$pairs)
  covariance <- sparse_part(fit)
  entries <- Matrix::summary(Matrix::triu(as_sparse(covariance), 1))
  entries <- lapply(entries, `[`, order(entries$j, entries$i))
  spread <- sqrt(abs(unname(Matrix::diag(covariance))))
  pairs <- list(
    i = entries$i, j = entries$j,
    correlation = entries$x / (spread[entries$i] * spread[entries$j]), covariance = entries$x
  )
  if (!is.null(fit[["stability"]])) pairs$frequency <- fit$stability[cbind(pairs$i, pairs$j)]
  c(pairs, fit[["pairs"]])
}

# The signed size of each edge in a graph. The repair shrinks discovered pairs, so theirs is the sample's.
edge_measure <- function(pairs) {
  known <- c("difference", if (!is.null(pairs[["q.value"]])) "sample.correlation", "correlation")
  pairs[[intersect(known, names(pairs))[1]]]
}

pdlce.edges <- function(fit) {
  if (!inherits(fit, c("pdlce", "pdlce.network"))) {
    refuse("fit must be a result of pdlce() or one of its relatives.")
  }
  pairs <- pairs_of(fit)
  labels <- variable_names(fit)
  edges <- list2DF(c(list(source = labels[pairs$i], target = labels[pairs$j]), pairs[-(1:2)]))
  edges <- edges[order(-abs(if (is.null(edges[["difference"]])) edges$correlation else edges$difference)), ]
  rownames(edges) <- NULL
  edges
}

# Numbered as modules are: from 1 by size, and 0 for a variable with no edge.
numbered_components <- function(graph) {
  found <- igraph::components(graph)
  by_size <- order(-found$csize)
  match(found$membership, by_size[found$csize[by_size] > 1], nomatch = 0L)
}

# A fit keeps its modules only if they were cheap to find, and one stored by 0.1 or 0.2 has none.
modules_of <- function(fit, graph) {
  if (!is.null(fit[["modules"]])) return(fit$modules)
  if (!igraph::ecount(graph)) return(integer(igraph::vcount(graph)))
  if (pdlce.available()) {
    pairs <- pairs_of(fit)
    return(call_python(
      "modules",
      d = igraph::vcount(graph), i = pairs$i, j = pairs$j, weights = abs(edge_measure(pairs)), options = NULL
    ))
  }
  caution(
    "This fit holds no modules, and Python, which finds them, cannot be reached. ",
    "Connected components stand in for them. See ?pdlce.graph."
  )
  numbered_components(graph)
}

pdlce.graph <- function(fit) {
  edges <- pdlce.edges(fit)
  if (!requireNamespace("igraph", quietly = TRUE)) {
    refuse('Networks need igraph. Run: install.packages("igraph")')
  }
  edges$weight <- abs(edge_measure(edges))
  nodes <- data.frame(name = variable_names(fit))
  if (any(in_other(fit))) nodes$table <- ifelse(in_other(fit), "other", "X")
  if (!is.null(nodes$table) && anyDuplicated(nodes$name)) {
    nodes$name <- paste0(nodes$table, ":", nodes$name)
    edges$source <- sprintf("X:%s", edges$source)
    edges$target <- sprintf("other:%s", edges$target)
  }
  graph <- igraph::graph_from_data_frame(edges, FALSE, nodes)
  igraph::set_vertex_attr(graph, "module", value = as.integer(modules_of(fit, graph)))
}

# igraph draws from R's generator, which should neither move nor change the result.
with_fixed_seed <- function(value) {
  state <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(if (is.null(state)) rm(".Random.seed", envir = globalenv()) else {
    assign(".Random.seed", state, globalenv())
  })
  set.seed(0)
  value
}

plot_network <- function(fit, ..., edges.per.variable = 3) {
  whole <- pdlce.graph(fit)
  graph <- igraph::induced_subgraph(whole, which(igraph::V(whole)$module > 0))
  if (!igraph::ecount(graph)) {
    graphics::plot.new()
    graphics::text(0.5, 0.5, "No pair to draw")
    return(invisible(fit))
  }
  squares <- in_other(fit)[igraph::V(whole)$module > 0]
  module <- igraph::V(graph)$module
  strength <- igraph::strength(graph)
  ends <- as.vector(t(igraph::as_edgelist(graph, names = FALSE)))
  place <- stats::ave(-rep(igraph::E(graph)$weight, each = 2), ends, FUN = rank)
  graph <- igraph::delete_edges(graph, which(colSums(matrix(place <= edges.per.variable, 2)) == 0))
  ends <- igraph::as_edgelist(graph, names = FALSE)
  inside <- module[ends[, 1]] == module[ends[, 2]]
  hubs <- length(module) <= 40 | (stats::ave(-strength, module, FUN = rank) <= 1 & module <= 12)
  colours <- c(grDevices::palette.colors(8, "Okabe-Ito")[-1], "grey70")
  old <- graphics::par(mar = c(0.5, 0.5, 2.5, 0.5))
  on.exit(graphics::par(old))
  draw(igraph::plot.igraph, list(
    x = graph, layout = with_fixed_seed(igraph::layout_with_fr(graph, weights = ifelse(inside, 1, 0.05))),
    vertex.color = colours[pmin(module, 8)], vertex.frame.color = "white",
    vertex.shape = ifelse(squares, "square", "circle"),
    vertex.size = min(9, 60 / sqrt(length(module))) * (0.6 + 0.6 * strength / max(strength)),
    vertex.label = ifelse(hubs, igraph::V(graph)$name, NA), vertex.label.cex = 0.7,
    vertex.label.color = "black", vertex.label.family = "sans", vertex.label.dist = 0.8,
    edge.color = paste0(ifelse(edge_measure(igraph::edge_attr(graph)) > 0, "#595959", "#B2182B"), ifelse(inside, "90", "30")),
    main = sprintf("%d of %d variables, coloured by module", length(module), igraph::vcount(whole))
  ), ...)
  if (any(squares)) graphics::legend("bottomright", c("from x", "from other"), pch = c(1, 0), bty = "n", cex = 0.8)
  invisible(fit)
}
