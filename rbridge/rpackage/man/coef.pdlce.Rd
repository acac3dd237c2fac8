\name{coef.pdlce}
\alias{coef.pdlce}
\alias{coef.cv.pdlce}
\alias{vcov.pdlce}
\alias{as.matrix.pdlce}
\title{Extract the Estimated Matrix}
\description{
\code{vcov} and \code{as.matrix} return the estimate of a fit as an ordinary matrix. \code{coef}
returns it as a sparse one, which prints its zeros as dots.
}
\usage{
\method{coef}{pdlce}(object, type = c("covariance", "correlation"), ...,
     s = NULL, lambda = NULL)
\method{coef}{cv.pdlce}(object, s = NULL, type = c("covariance", "correlation"), ...,
     lambda = NULL)
\method{vcov}{pdlce}(object, s = NULL, ..., lambda = NULL)
\method{as.matrix}{pdlce}(x, type = c("covariance", "correlation"), ...,
          s = NULL, lambda = NULL)
}
\arguments{
  \item{object, x}{A fit, such as that of \code{\link{cv.pdlce}}.}
  \item{type}{Which matrix to return. The default is the covariance.}
  \item{s, lambda}{Two names for the choice between the two estimates of a tuned fit:
    \code{"lambda.min"}, \code{"lambda.1se"}, or the value of either. The default is the estimate
    that was fitted.}
  \argEmptyDots
}
\details{
A fit of \code{\link{cv.pdlce}} or \code{\link{pdlce.baseline}} gives the estimates of both rules,
with the same floors, and no others. For another threshold, fit again with
\code{pdlce(x, lam, min.eig = fit$floors)}. A low-rank fit gives only its own estimate.

These methods need no Python, with two exceptions. A fit of more than 300 variables, and at most
three times as many observations, keeps its data and computes the second estimate when that is first
wanted. A low-rank fit of more than 3,000 variables checks first that the matrix fits in memory.
}
\value{
A symmetric matrix with the names of the variables. That of \code{coef} is a sparse one of the
package \pkg{Matrix}.
}
\seealso{
\code{\link{pdlce.edges}} lists the non-zero pairs, and \code{\link{solve.pdlce}} gives the inverse.
}
\examples{
if (pdlce.available()) {
  fit <- pdlce(attitude, lam = 0.3)
  print(coef(fit, "correlation"), digits = 2)
  print(vcov(fit), digits = 2)
}
}
