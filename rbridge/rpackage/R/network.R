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

call_on_pairs <- function(operation, fit, options = NULL, pairs = pairs_of(fit)) {
  d <- length(variable_names(fit))
  call_python(operation, d = d, i = pairs$i, j = pairs$j, weights = edge_measure(pairs), options = options)
}

# A fit keeps its modules only if they were cheap to find, and one stored by 0.1 or 0.2 has none.
modules_of <- function(fit, pairs = pairs_of(fit)) {
  if (!is.null(fit[["modules"]])) return(fit$modules)
  if (!length(pairs$i)) return(integer(length(variable_names(fit))))
  if (pdlce.available()) return(call_on_pairs("modules", fit, pairs = pairs))
  caution(
    "This fit holds no modules, and Python, which finds them, cannot be reached. ",
    "Connected components stand in for them. See ?pdlce.graph."
  )
  numbered_components(igraph::make_graph(c(rbind(pairs$i, pairs$j)), length(variable_names(fit)), directed = FALSE))
}

require_igraph <- function() {
  if (!requireNamespace("igraph", quietly = TRUE)) refuse('Networks need igraph. Run: install.packages("igraph")')
}

pdlce.graph <- function(fit) {
  edges <- pdlce.edges(fit)
  require_igraph()
  edges$weight <- abs(edge_measure(edges))
  nodes <- data.frame(name = variable_names(fit))
  if (any(in_other(fit))) nodes$table <- ifelse(in_other(fit), "other", "X")
  if (!is.null(nodes$table) && anyDuplicated(nodes$name)) {
    nodes$name <- paste0(nodes$table, ":", nodes$name)
    edges$source <- sprintf("X:%s", edges$source)
    edges$target <- sprintf("other:%s", edges$target)
  }
  graph <- igraph::graph_from_data_frame(edges, FALSE, nodes)
  igraph::set_vertex_attr(graph, "module", value = as.integer(modules_of(fit)))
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

# Of a large network, the 300 variables that are best connected within their modules.
drawn_edges <- function(pairs, module, rank, edges.per.variable) {
  share <- rank / sqrt(tabulate(module + 1)[module + 1])
  first <- utils::head(order(module == 0, pmax(module, 10), share), 300)
  among <- which(pairs$i %in% first & pairs$j %in% first & edge_measure(pairs) != 0)
  ends <- c(rbind(pairs$i[among], pairs$j[among]))
  place <- stats::ave(-rep(abs(edge_measure(pairs)[among]), each = 2), ends, FUN = base::rank)
  among[colSums(matrix(place <= edges.per.variable, 2)) > 0]
}

plot_network <- function(fit, ..., edges.per.variable = 3) {
  require_igraph()
  pairs <- pairs_of(fit)
  old <- graphics::par(mar = c(0.5, 0.5, 3, 6))
  on.exit(graphics::par(old))
  if (!length(pairs$i)) {
    graphics::plot.new()
    graphics::text(0.5, 0.5, "No pair to draw")
    return(invisible(fit))
  }
  module <- modules_of(fit, pairs)
  d <- length(module)
  strength <- Matrix::rowSums(Matrix::sparseMatrix(pairs$i, pairs$j, x = abs(edge_measure(pairs)), dims = c(d, d), symmetric = TRUE))
  rank <- stats::ave(-strength, module, FUN = function(x) rank(x, ties.method = "first") - 1)
  edges <- drawn_edges(pairs, module, rank, edges.per.variable)
  ends <- c(rbind(pairs$i[edges], pairs$j[edges]))
  shown <- sort(unique(ends))
  graph <- igraph::make_graph(match(ends, shown), directed = FALSE)
  named <- length(shown) <= 60 | (rank[shown] == 0 & module[shown] <= 10)
  colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7570B3", "#66A61E", "#A6761D", "#F0E442", "grey70")
  positive <- edge_measure(pairs)[edges] > 0
  draw(igraph::plot.igraph, list(
    x = graph, layout = with_fixed_seed(igraph::layout_with_fr(graph, igraph::layout_with_kk(graph))),
    vertex.color = colours[pmin(module[shown], 11)], vertex.frame.color = "white",
    vertex.shape = ifelse(in_other(fit)[shown], "square", "circle"),
    vertex.size = min(8, 60 / sqrt(length(shown))) * (0.6 + 0.6 * strength[shown] / max(strength)),
    vertex.label = ifelse(named, short_names(variable_names(fit)[shown]), NA), vertex.label.cex = 0.65,
    vertex.label.color = "black", vertex.label.family = "sans", vertex.label.dist = 0.8,
    edge.color = ifelse(positive, "#59595960", "#B2182B60")
  ), ...)
  counts <- prettyNum(c(length(shown), d, length(edges), length(pairs$i), length(pairs$i) - length(edges)), ",")
  graphics::mtext(do.call(sprintf, c("%s of %s variables and %s of %s edges drawn; %s edges left out", as.list(counts))), cex = 0.8 * graphics::par("cex"))
  sizes <- tabulate(pmin(module, 11))
  signs <- if (is.null(pairs[["difference"]])) c("positive", "negative") else c("higher in y", "lower in y")
  tables <- if (any(in_other(fit))) c("from x", "from other")
  graphics::legend(
    "left", c(sprintf("%s (%d)", c(1:10, "others")[seq_along(sizes)], sizes), signs, tables),
    col = c(colours[seq_along(sizes)], "#595959", "#B2182B", "black", "black"), pch = c(rep(19, length(sizes)), 45, 45, 1, 0),
    title = "Module (size)", inset = 1, xpd = TRUE, bty = "n", cex = 0.7
  )
  invisible(fit)
}
