\name{pdlce.edges}
\alias{pdlce.edges}
\title{The Non-Zero Pairs as a Table}
\description{
Lists the non-zero pairs of a fit, or the discovered pairs of a network. If the fit has common
factors, they are the pairs of its remainder. This needs no Python.
}
\usage{
pdlce.edges(fit)
}
\arguments{
  \item{fit}{A fit, or a result of \code{\link{pdlce.discover}} or \code{\link{pdlce.differences}},
    whose pages list their columns.}
}
\value{
A data frame with a row for each pair, the strongest first. For a fit, its columns are these.
  \item{source, target}{The names of the two variables, or their positions if they have none.}
  \item{correlation, covariance}{The estimates.}
  \item{sample.correlation}{The correlation in the data, if the fit was made from data.}
  \item{frequency}{With \code{n.subsamples}, the proportion of subsamples in which the pair was
    non-zero.}
  \item{p.value, q.value}{With \code{fdr}, the p value, and the lowest false discovery rate at which
    the pair is discovered.}
}
\seealso{
A fit's pairs are not tested unless it has \code{fdr}: \code{\link{pdlce.discover}} tests them.
\code{\link{pdlce.graph}} gives a graph.
}
\examples{
if (pdlce.available()) {
  fit <- pdlce(attitude, fdr = 0.05)
  print(head(pdlce.edges(fit)))
}
}
