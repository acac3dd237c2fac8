\name{pdlce.rate}
\alias{pdlce.rate}
\alias{print.pdlce.rate}
\alias{plot.pdlce.rate}
\title{Check an Estimator against the Theoretical Error Rate}
\description{
Simulates over n and d, and regresses the log error on the log of the rate. The rate is an upper
bound, so an error that falls faster is consistent with it.
}
\usage{
pdlce.rate(candidate = pdlce.candidate("sparse"), model = "block", ...,
           ds = c(40, 80, 160), seed = 0)
}
\arguments{
  \item{candidate}{A result of \code{\link{pdlce.candidate}}.}
  \item{model}{The name of a model of \code{\link{pdlce.model}}, or a function from the number of
    variables to a positive-definite covariance matrix.}
  \item{...}{\code{ns}, \code{n.draws}, \code{norm}, \code{q} and \code{margin}.}
  \item{ds}{The numbers of variables.}
  \item{seed}{Fixes the draws.}
}
\value{
A list with \code{slope.n}, \code{slope.d}, their intervals \code{slope.n.ci} and \code{slope.d.ci},
\code{consistent}, \code{verdict} and \code{table}. A study whose intervals are too wide to tell is
\code{inconclusive}, and \code{draws.needed} says how many draws would settle it.
}
\seealso{\code{\link{pdlce.compare}} compares several estimators.}
\examples{
if (pdlce.available()) {
  check <- pdlce.rate(pdlce.candidate("sparse", penalty = "l1"), ds = c(40, 80), n.draws = 3)
  print(check)
  plot(check)
}
}
