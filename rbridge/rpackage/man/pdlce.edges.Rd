\name{pdlce.edges}
\alias{pdlce.edges}
\alias{pdlce.graph}
\title{The Non-Zero Pairs as a Table or a Graph}
\description{
With factors, these are the pairs of the remainder. Both functions work without Python, though
the modules may then be a stand-in. \code{pdlce.graph} needs \pkg{igraph}.
}
\usage{
pdlce.edges(fit)
pdlce.graph(fit)
}
\arguments{
  \item{fit}{A fit, or a result of \code{\link{pdlce.discover}}, whose page lists its columns.
    \code{pdlce.graph} also takes a result of \code{\link{pdlce.find.modules}}. Its vertices then have
    their own \code{module} and \code{membership}, and its edges are those of each variable's ten
    strongest pairs that the test discovered.}
}
\value{
A data frame, strongest first, that \code{igraph::graph_from_data_frame} accepts: \code{source},
\code{target}, \code{correlation}, \code{covariance}, \code{sample.correlation}, with
\code{n.subsamples} the \code{frequency}, and with \code{fdr} the \code{p.value} and \code{q.value}.

Or an undirected graph on all variables. An edge has those columns, and its absolute correlation as
\code{weight}. With \code{fdr} that is the sample's, which the repair has not shrunk. A vertex has a \code{module}, by the Leiden algorithm: 1 is the largest, and 0 means no edges.
}
\section{Modules}{
Python finds the modules, so they are those of its \code{to_networkx}. A fit with at most 100,000 non-zero
pairs holds them. For a larger one, or one stored by version 0.1 or 0.2, each call asks Python. If Python
cannot be reached, \code{module} numbers the connected components in the same way, with a warning of class
\code{pdlce_warning}. To keep the modules with such a fit, set
\code{fit$modules <- igraph::V(pdlce.graph(fit))$module} where Python is present.
}
\examples{
if (pdlce.available()) {
  fit <- pdlce(log(pdlce.srbct()$x[, 1:60]), fdr = 0.05)
  print(head(pdlce.edges(fit)))
  if (requireNamespace("igraph", quietly = TRUE)) plot(fit, "network")
}
}
