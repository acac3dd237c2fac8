\name{pdlce.penalty}
\alias{pdlce.penalty}
\title{A Penalty with a Chosen Shape}
\description{
For the \code{penalty} argument of any estimator.
}
\usage{
pdlce.penalty(name, ...)
}
\arguments{
  \item{name}{The penalty's name.}
  \item{...}{\code{a} for SCAD (3.7), \code{gamma} for MCP (3), \code{q} for Lq (0.5), or \code{eta} for
    the adaptive lasso (1). The name may be left out.}
}
\value{
A list that describes the penalty.
}
\examples{
if (pdlce.available()) {
  x <- pdlce.srbct()$x[, 21:60]
  print(pdlce(x, 0.3, pdlce.penalty("mcp", gamma = 2)))
}
}
