\name{plot.pdlce.network}
\alias{plot.pdlce.network}
\alias{print.pdlce.network}
\alias{summary.pdlce.network}
\alias{as.matrix.pdlce.network}
\title{Show a Network of Discovered Pairs}
\description{
\code{print} shows how many pairs were tested and discovered, and \code{summary} adds the ten
strongest. \code{plot} draws them, and \code{as.matrix} puts them in a matrix.
}
\usage{
\method{plot}{pdlce.network}(x, type = c("network", "heatmap"), ...)
\method{print}{pdlce.network}(x, digits = max(3, getOption("digits") - 3), ...)
\method{summary}{pdlce.network}(object, ..., digits = NULL)
\method{as.matrix}{pdlce.network}(x, ...)
}
\arguments{
  \item{x, object}{A result of \code{\link{pdlce.discover}} or \code{\link{pdlce.differences}}.}
  \item{type}{The network, which is the default and needs \pkg{igraph}, or a heatmap, which needs
    Python.}
  \argDigits
  \item{...}{For \code{plot}, graphical parameters by name. The network also takes
    \code{edges.per.variable = 3}, the number of each variable's strongest pairs to draw. The other
    methods take none.}
}
\value{
\code{as.matrix} returns the discovered correlations or differences, with 0 for the other pairs.
That matrix need not be positive definite. If the network has \code{other}, its rows are the
variables of \code{x} and its columns those of \code{other}.

\code{summary} returns a list as \code{\link{summary.pdlce}} does. \code{print} and \code{plot}
return \code{x} invisibly.
}
\seealso{
\code{\link{pdlce.edges}} and \code{\link{pdlce.graph}} give the pairs as a table and as a graph.
}
\examples{
if (pdlce.available()) {
  network <- pdlce.discover(attitude)
  print(round(as.matrix(network), 2))
  plot(network, "heatmap")
}
}
