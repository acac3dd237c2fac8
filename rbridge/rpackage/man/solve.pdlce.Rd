\name{solve.pdlce}
\alias{solve.pdlce}
\title{Invert the Estimate, or Solve a System with It}
\description{
Multiplies a vector or a matrix by the inverse of the estimated covariance, as a portfolio or a
discriminant needs. That runs in Python, and does not form the inverse.
}
\usage{
\method{solve}{pdlce}(a, b, ...)
}
\arguments{
  \item{a}{A fit, such as that of \code{\link{cv.pdlce}}.}
  \item{b}{A vector with an element for each variable, or a matrix with a row for each. They are
    matched by name. It may be left out.}
  \argEmptyDots
}
\value{
The inverse of the covariance times \code{b}, in the shape of \code{b}. Without \code{b}, the
inverse itself.
}
\seealso{
\code{\link{cv.pdlce}} and \code{\link{pdlce.low.rank}} give estimates that are safe to invert.
\code{\link{pdlce.validate}} checks a portfolio's predicted risk.
}
\examples{
if (pdlce.available()) {
  returns <- diff(log(EuStockMarkets))
  weights <- solve(pdlce(returns), rep(1, 4))
  print(weights / sum(weights))  # the minimum-variance portfolio
}
}
