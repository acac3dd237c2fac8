\name{pdlce.graph}
\alias{pdlce.graph}
\title{The Non-Zero Pairs as a Graph}
\description{
Turns a fit or a network into a graph of the package \pkg{igraph}, to analyse, draw or export.
}
\usage{
pdlce.graph(fit)
}
\arguments{
  \item{fit}{A fit, or a result of \code{\link{pdlce.discover}}, \code{\link{pdlce.differences}} or
    \code{\link{pdlce.find.modules}}.}
}
\value{
An undirected graph with a vertex for each variable. An edge has the columns of
\code{\link{pdlce.edges}}, and its absolute correlation or difference as \code{weight}. For a fit
with \code{fdr} that is the sample correlation, which is not shrunk. A vertex has a \code{name} and
a \code{module}, which is its community by the Leiden algorithm: 1 is the largest, and 0 means that
it has no edge.

For a result of \code{\link{pdlce.find.modules}}, the vertices have their own \code{module} and
\code{membership}, and the edges are each variable's ten strongest discovered pairs.
}
\section{Modules without Python}{
A fit with at most 100,000 non-zero pairs holds its modules. For a larger one, or one stored by
version 0.1 or 0.2, each call finds them in Python. If Python cannot be reached, \code{module}
numbers the connected components in the same way, with a warning. To keep the modules with such a
fit, run \code{fit$modules <- igraph::V(pdlce.graph(fit))$module} where Python is present.
}
\references{
\refLeiden
}
\seealso{
\code{\link{plot.pdlce}} and \code{\link{plot.pdlce.network}} draw the graph.
}
\examples{
if (pdlce.available() && requireNamespace("igraph", quietly = TRUE)) {
  graph <- pdlce.graph(pdlce.discover(attitude))
  print(table(igraph::V(graph)$module))
}
}
