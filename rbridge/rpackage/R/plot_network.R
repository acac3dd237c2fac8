# Drawing a fit or a network as nodes and edges, with igraph. It follows pdlce/plot/_network.py.
#
# A variable's strength is the sum of the absolute values of its edges. Its hub rank is its rank by
# strength within its module, from 0 for the strongest.

# A network of more variables than this is unreadable, so only this many are drawn.
max_drawn_variables <- 300
# The ten largest modules have a colour each.
module_colours <- c(
  "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00",
  "#56B4E9", "#7570B3", "#66A61E", "#A6761D", "#F0E442"
)
# The remaining modules are all light grey.
small_module_colour <- "grey70"
# Positive edges are dark grey.
positive_colour <- "#595959"
# Negative edges are red.
negative_colour <- "#B2182B"

plot_network <- function(fit, ..., edges.per.variable = 3) {
  require_igraph()
  pairs <- pairs_of(fit)
  old_par <- graphics::par(mar = c(0.5, 0.5, 3, 6))
  on.exit(graphics::par(old_par))
  if (length(pairs$i) == 0) {
    graphics::plot.new()
    graphics::text(0.5, 0.5, "No pair to draw")
    return(invisible(fit))
  }

  modules <- modules_of(fit, pairs)
  d <- length(modules)
  values <- edge_values(pairs)
  adjacency <- Matrix::sparseMatrix(
    pairs$i, pairs$j, x = abs(values), dims = c(d, d), symmetric = TRUE
  )
  strengths <- Matrix::rowSums(adjacency)
  hub_ranks <- stats::ave(-strengths, modules, FUN = function(x) rank(x, ties.method = "first") - 1)

  edges <- choose_edges(pairs, choose_nodes(modules, hub_ranks), edges.per.variable)
  ends <- edge_ends(pairs$i[edges], pairs$j[edges])
  nodes <- sort(unique(ends))
  graph <- igraph::make_graph(match(ends, nodes), directed = FALSE)
  # Fruchterman and Reingold's springs, started from Kamada and Kawai's layout.
  layout <- with_fixed_seed(igraph::layout_with_fr(graph, igraph::layout_with_kk(graph)))

  # If there are too many nodes to name, only the hub of each coloured module is named.
  is_main_hub <- hub_ranks[nodes] == 0 & modules[nodes] <= length(module_colours)
  is_named <- length(nodes) <= max_named_variables | is_main_hub
  sizes <- min(8, 60 / sqrt(length(nodes))) * (0.6 + 0.6 * strengths[nodes] / max(strengths))
  colours <- c(module_colours, small_module_colour)
  colour_groups <- pmin(modules, length(colours))
  # The two further digits make the edges translucent.
  edge_colours <- paste0(c(positive_colour, negative_colour), "60")
  defaults <- list(
    x = graph,
    layout = layout,
    vertex.color = colours[colour_groups[nodes]],
    vertex.frame.color = "white",
    vertex.shape = ifelse(is_from_other(fit)[nodes], "square", "circle"),
    vertex.size = sizes,
    vertex.label = ifelse(is_named, short_names(variable_names(fit)[nodes]), NA),
    vertex.label.cex = 0.65,
    vertex.label.color = "black",
    vertex.label.family = "sans",
    vertex.label.dist = 0.8,
    edge.color = ifelse(values[edges] > 0, edge_colours[1], edge_colours[2])
  )
  plot_with_defaults(igraph::plot.igraph, defaults, ...)

  add_network_title(length(nodes), d, length(edges), length(pairs$i))
  add_network_legend(fit, pairs, group_sizes = tabulate(colour_groups))
  invisible(fit)
}

# Returns the variables that may be drawn. The modules that have a colour come first. Each gives its
# strongest variables, in a number that is proportional to the square root of its size. The other
# modules follow one by one, and the variables of no module come last.
choose_nodes <- function(modules, hub_ranks) {
  module_sizes <- tabulate(modules + 1)[modules + 1]
  scaled_ranks <- hub_ranks / sqrt(module_sizes)
  priority <- order(modules == 0, pmax(modules, length(module_colours)), scaled_ranks)
  utils::head(priority, max_drawn_variables)
}

# Returns the indices of the edges between `nodes` that rank highest at either of their ends.
choose_edges <- function(pairs, nodes, edges_per_variable) {
  values <- edge_values(pairs)
  edges <- which(pairs$i %in% nodes & pairs$j %in% nodes & values != 0)
  # Each edge is listed twice, to be ranked at each of its ends.
  ends <- edge_ends(pairs$i[edges], pairs$j[edges])
  ranks <- stats::ave(-rep(abs(values[edges]), each = 2), ends, FUN = base::rank)
  is_strong <- colSums(matrix(ranks <= edges_per_variable, nrow = 2)) > 0
  edges[is_strong]
}

# Evaluates `expression` under a fixed seed. igraph's layouts draw from R's generator, whose state
# should neither change the picture nor be changed by it.
with_fixed_seed <- function(expression) {
  state <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit({
    if (is.null(state)) {
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", state, globalenv())
    }
  })
  set.seed(0)
  expression
}

add_network_title <- function(n_drawn_nodes, n_nodes, n_drawn_edges, n_edges) {
  count <- function(n) prettyNum(n, big.mark = ",")
  title <- sprintf(
    "%s of %s variables and %s of %s edges drawn; %s edges left out",
    count(n_drawn_nodes), count(n_nodes), count(n_drawn_edges), count(n_edges),
    count(n_edges - n_drawn_edges)
  )
  margin_text(title, cex = 0.8)
}

# `group_sizes` counts the variables of each coloured module, and then those of all other modules.
add_network_legend <- function(fit, pairs, group_sizes) {
  groups <- seq_along(group_sizes)
  group_names <- c(seq_along(module_colours), "others")[groups]
  group_colours <- c(module_colours, small_module_colour)[groups]

  labels <- sprintf("%s (%d)", group_names, group_sizes)
  if (has_differences(pairs)) {
    labels <- c(labels, "higher in y", "lower in y")
  } else {
    labels <- c(labels, "positive", "negative")
  }
  if (any(is_from_other(fit))) labels <- c(labels, "from x", "from other")

  graphics::legend(
    "left",
    legend = labels,
    col = c(group_colours, positive_colour, negative_colour, "black", "black"),
    # A dot for each module, a dash for each sign, and a circle and a square for the data sets.
    pch = c(rep(19, length(groups)), 45, 45, 1, 0),
    title = "Module (size)", inset = 1, xpd = TRUE, bty = "n", cex = 0.7
  )
}
