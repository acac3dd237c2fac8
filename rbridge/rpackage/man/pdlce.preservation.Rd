\name{pdlce.preservation}
\alias{pdlce.preservation}
\title{Whether Modules Hold in a Second Data Set}
\description{
Compares each module, in a second data set, with random sets of as many variables. The Z summary
grows with the size of a module, so it measures the evidence and not the degree of preservation.
}
\usage{
pdlce.preservation(modules, y, n.permutations = 100, covariates = NULL,
                   depth = NULL, weights = NULL, seed = 0)
}
\arguments{
  \item{modules}{A result of \code{\link{pdlce.find.modules}}.}
  \item{y}{Other observations, which played no part in finding the modules. If both data sets name
    their variables, those that they share are used. Values may be missing.}
  \item{n.permutations}{The number of random sets for each module.}
  \item{covariates, depth, weights}{Those of \code{y}, as in \code{\link{pdlce.find.modules}}. The
    covariates are fitted in \code{y} alone.}
  \item{seed}{The seed of the random sets. \textSeed}
}
\value{
A data frame with a row for each \code{module}.
  \item{size}{The number of its members that \code{y} has.}
  \item{z.density}{The Z statistic for whether those are still correlated.}
  \item{z.connectivity}{The Z statistic for whether they are so in the same pattern.}
  \item{z.summary}{The mean of the two.}
  \item{evidence}{\code{"strong"} above 10, \code{"moderate"} above 2, and otherwise \code{"none"}.
    With under four members it is \code{"too few variables"}, and the statistics are \code{NA}.}
}
\references{
Langfelder, P., Luo, R., Oldham, M. C. and Horvath, S. (2011). Is my network module preserved and
reproducible? \emph{PLoS Computational Biology} 7, e1001057.
}
\seealso{
\code{\link{predict.pdlce.modules}} scores the second data set on the modules.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  x <- log(pdlce.srbct()$x[sample(63), 1:100])
  modules <- pdlce.find.modules(x[1:32, ])
  print(pdlce.preservation(modules, x[33:63, ]))
}
}
