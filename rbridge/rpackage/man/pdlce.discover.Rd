\name{pdlce.discover}
\alias{pdlce.discover}
\alias{pdlce.differences}
\alias{print.pdlce.network}
\alias{summary.pdlce.network}
\alias{plot.pdlce.network}
\alias{as.matrix.pdlce.network}
\title{Which Pairs Are Correlated, and Which Differ between Two Groups}
\description{
\code{pdlce.discover} tests every pair of variables for correlation. It allows for heavy tails and, once
it is told about them, for time series, repeated measures and batches. It fits no matrix and shrinks no
correlation. \code{pdlce.differences} finds the pairs whose correlation in \code{y} is not that in
\code{x}, by shuffling rows between the two.
}
\usage{
pdlce.discover(x, fdr = 0.05, ..., other = NULL, partial = FALSE,
               min.correlation = NULL, groups = NULL, covariates = NULL, depth = NULL)
pdlce.differences(x, y, fdr = 0.05, ..., paired = NULL, groups = NULL,
                  covariates = NULL, depth = NULL, seed = 0)
}
\arguments{
  \item{x, y}{Numeric matrices, sparse matrices or data frames, with one variable in each column.}
  \item{fdr}{The false discovery rate: the share of the discovered pairs that may be false, on average.
    1 gives every pair.}
  \item{other}{A second table of the same rows, which are matched by name. Only the pairs between the two tables are
    tested, and \code{method} may name one for each. An edge's source is in \code{x}, and its target in \code{other}.
    A factor becomes an indicator of each of its levels.}
  \item{partial}{Test direct links: each pair's correlation given all other columns.}
  \item{min.correlation}{Test that a correlation is larger than this in size.}
  \item{paired}{Whether \code{x} and \code{y} hold the same subjects. Their groups, or else their rows, are matched by name.}
  \item{...}{\code{rows}, \code{method}, \code{missing}, \code{constant}, \code{weights}, \code{n.jobs} and
    \code{verbose}, as in \code{\link{pdlce}}.}
  \item{groups, covariates, depth}{As in \code{\link{pdlce}}. For two tables, each of these and
    \code{weights} is a list of two, or has names that cover the rows of both, or has the rows of \code{x}
    followed by those of \code{y}.}
  \item{seed}{Fixes the shuffles. \code{NULL} draws it from R's generator, which is otherwise left alone.}
}
\value{
A list of class \code{"pdlce.network"}, with \code{print}, \code{summary} and \code{plot} methods.
\code{plot} draws the network, or with \code{type = "heatmap"} its matrix.
\code{as.matrix} gives the discovered values, with 0 elsewhere.
\code{\link{pdlce.edges}} gives its pairs, with the sample \code{correlation}, the \code{low} and
\code{high} ends of a 95\% interval, the \code{p.value}, the \code{q.value} and the pair's \code{n} rows. For differences,
\code{correlation.x}, \code{correlation.y} and their \code{difference} (y less x) stand in place of the
correlation, and the interval is that of the difference. \code{\link{pdlce.graph}} gives the network with its modules.
}
\examples{
if (pdlce.available()) {
  genes <- pdlce.srbct()
  x <- log(genes$x[, 1:40])
  network <- pdlce.discover(x, covariates = factor(genes$y))
  print(summary(network))
  print(pdlce.differences(x[1:30, ], x[31:63, ]))
}
}
