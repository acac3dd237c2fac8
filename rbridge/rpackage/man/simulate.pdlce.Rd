\name{simulate.pdlce}
\alias{simulate.pdlce}
\title{Draw Observations from a Fit}
\description{
Draws from the Gaussian distribution with the fit's means and covariance. The means are zero for a
fit from a matrix or a sketch. This needs Python.
}
\usage{
\method{simulate}{pdlce}(object, nsim = 1, seed = NULL, ...)
}
\arguments{
  \item{object}{A fit, such as that of \code{\link{cv.pdlce}}.}
  \item{nsim}{The number of observations to draw.}
  \item{seed}{The seed of the draws. \textSeed}
  \argEmptyDots
}
\value{
A matrix with a row for each draw and a column for each variable.
}
\seealso{
\code{\link{pdlce.model}} gives the standard matrices of simulation studies.
}
\examples{
if (pdlce.available()) {
  fit <- pdlce(attitude, lam = 0.3)
  print(simulate(fit, 3, seed = 1))
}
}
