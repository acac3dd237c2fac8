# The non-zero pairs of a fit, or the discovered pairs of a network, as a table and as a graph.
# Only the modules come from Python. Here `fit` may be either kind of result.

pdlce.edges <- function(fit) {
  if (!inherits(fit, c("pdlce", "pdlce.network"))) {
    stop_pdlce("fit must be a result of pdlce() or one of its relatives.")
  }
  pairs <- pairs_of(fit)
  labels <- variable_names(fit)
  statistics <- pairs[!names(pairs) %in% c("i", "j")]
  edges <- list2DF(c(list(source = labels[pairs$i], target = labels[pairs$j]), statistics))

  values <- if (has_differences(edges)) edges$difference else edges$correlation
  edges <- edges[order(-abs(values)), ]
  rownames(edges) <- NULL
  edges
}

pdlce.graph <- function(fit) {
  if (inherits(fit, "pdlce.modules")) return(modules_graph(fit))
  edges <- pdlce.edges(fit)
  require_igraph()
  edges$weight <- abs(edge_values(edges))
  nodes <- data.frame(name = variable_names(fit))

  from_other <- is_from_other(fit)
  if (any(from_other)) {
    nodes$table <- ifelse(from_other, "other", "X")
    # igraph needs distinct names, and the two data sets may have some in common.
    if (anyDuplicated(nodes$name)) {
      nodes$name <- paste0(nodes$table, ":", nodes$name)
      edges$source <- sprintf("X:%s", edges$source)
      edges$target <- sprintf("other:%s", edges$target)
    }
  }
  graph <- igraph::graph_from_data_frame(edges, directed = FALSE, vertices = nodes)
  igraph::set_vertex_attr(graph, "module", value = as.integer(modules_of(fit)))
}

require_igraph <- function() {
  if (!requireNamespace("igraph", quietly = TRUE)) {
    stop_pdlce('Networks need igraph. Run: install.packages("igraph")')
  }
}

# Returns the variables' names, or their positions if they have none.
variable_names <- function(fit) {
  if (inherits(fit, "pdlce.network")) return(fit$variables)
  covariance <- sparse_part(fit)
  d <- ncol(covariance)
  if (is.null(colnames(covariance))) seq_len(d) else complete_names(colnames(covariance), d)
}

# Returns whether each variable is from the second data set of pdlce.discover(x, other = ). Those
# variables come last.
is_from_other <- function(fit) {
  d <- length(variable_names(fit))
  n_other <- if (is.null(fit[["n.features.other"]])) 0 else fit[["n.features.other"]]
  seq_len(d) > d - n_other
}

# Returns a list of vectors with an element for each pair: the positions i < j of its variables, and
# then its statistics.
pairs_of <- function(fit) {
  if (inherits(fit, "pdlce.network")) return(fit$pairs)
  covariance <- sparse_part(fit)
  entries <- Matrix::summary(Matrix::triu(as_sparse(covariance), 1))
  # The statistics that Python has stored in fit$pairs are in this order too.
  column_major <- order(entries$j, entries$i)
  i <- entries$i[column_major]
  j <- entries$j[column_major]
  values <- entries$x[column_major]

  deviations <- sqrt(abs(unname(Matrix::diag(covariance))))
  correlations <- values / (deviations[i] * deviations[j])
  pairs <- list(i = i, j = j, correlation = correlations, covariance = values)
  if (!is.null(fit[["stability"]])) pairs$frequency <- fit$stability[cbind(i, j)]
  c(pairs, fit[["pairs"]])
}

# Returns whether the pairs come from pdlce.differences().
has_differences <- function(pairs) !is.null(pairs[["difference"]])

# Returns the signed value of each edge in a graph: its difference or its correlation.
edge_values <- function(pairs) {
  if (has_differences(pairs)) return(pairs[["difference"]])
  # A fit with an fdr shrinks the discovered pairs to become positive definite, so the sample
  # correlation is the better measure of them.
  if (!is.null(pairs[["q.value"]]) && !is.null(pairs[["sample.correlation"]])) {
    return(pairs[["sample.correlation"]])
  }
  pairs[["correlation"]]
}

# Returns the ends of the edges (i, j) as igraph takes them: i[1], j[1], i[2], j[2] and so on.
edge_ends <- function(i, j) c(rbind(i, j))

# Calls a Python operation that takes the weighted graph of the pairs.
call_python_on_graph <- function(operation, fit, options = NULL, pairs = pairs_of(fit)) {
  call_python(
    operation,
    d = length(variable_names(fit)),
    i = pairs$i,
    j = pairs$j,
    weights = edge_values(pairs),
    options = options
  )
}

# Returns each variable's module: from 1 by size, and 0 for a variable with no edge. A fit holds its
# modules only if they were cheap to find, and one stored by version 0.1 or 0.2 has none.
modules_of <- function(fit, pairs = pairs_of(fit)) {
  if (!is.null(fit[["modules"]])) return(fit$modules)
  d <- length(variable_names(fit))
  if (length(pairs$i) == 0) return(integer(d))
  if (pdlce.available()) return(call_python_on_graph("modules", fit, pairs = pairs))
  warn_pdlce(
    "This fit holds no modules, and Python, which finds them, cannot be reached. ",
    "Connected components stand in for them. See ?pdlce.graph."
  )
  number_components(igraph::make_graph(edge_ends(pairs$i, pairs$j), n = d, directed = FALSE))
}

# Returns each vertex's connected component, numbered as modules are.
number_components <- function(graph) {
  components <- igraph::components(graph)
  largest_first <- order(-components$csize)
  with_edges <- largest_first[components$csize[largest_first] > 1]
  match(components$membership, with_edges, nomatch = 0L)
}
