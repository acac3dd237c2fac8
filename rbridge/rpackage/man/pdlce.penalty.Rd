\name{pdlce.penalty}
\alias{pdlce.penalty}
\title{The Penalties and Their Shapes}
\description{
A penalty sets small entries to zero, and decides how the others are shrunk. The argument
\code{penalty} of an estimator takes a penalty's name. This function is needed only to change its
shape.
}
\usage{
pdlce.penalty(name, ...)
}
\arguments{
  \item{name}{The name of the penalty. The section Details lists them.}
  \item{...}{Its parameter, if it has one, with or without its name.}
}
\details{
Below, \eqn{\lambda}{lambda} is the threshold and z is an entry.
\describe{
  \item{\code{"scad"}}{The smoothly clipped absolute deviation. It equals the lasso up to
    \eqn{\lambda}{lambda}, and does not shrink entries beyond \code{a = 3.7} times that. \code{a}
    must be above 2.}
  \item{\code{"mcp"}}{The minimax concave penalty. It does not shrink entries beyond
    \code{gamma = 3} times \eqn{\lambda}{lambda}. \code{gamma} must be above 1.}
  \item{\code{"hard"}}{The continuous penalty whose rule is hard thresholding. It shrinks no entry
    that it keeps, and usually gives the sparsest tuned estimate.}
  \item{\code{"l1"}}{The lasso, \eqn{\lambda |z|}{lambda |z|}, whose rule is soft thresholding. It
    subtracts \eqn{\lambda}{lambda} from every entry that it keeps, which biases large correlations
    towards zero.}
  \item{\code{"adaptive"}}{The adaptive lasso, which penalises an entry less if its sample value is
    large. Raising its exponent, \code{eta = 1}, shrinks large entries less.}
  \item{\code{"lq"}}{A multiple of \eqn{|z|^q}, with \code{q = 0.5} between 0 and 1.}
  \item{\code{"l0"}}{A constant cost for each non-zero entry.}
}
For the first five, \code{\link{pdlce}} finds the global optimum and certifies it. The last two give
a local optimum.
}
\value{
A list with the \code{name} and the \code{parameters}, to give as \code{penalty}.
}
\references{
Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle
properties. \emph{Journal of the American Statistical Association} 96, 1348--1360.

Zhang, C.-H. (2010). Nearly unbiased variable selection under minimax concave penalty. \emph{Annals
of Statistics} 38, 894--942.

Zou, H. (2006). The adaptive lasso and its oracle properties. \emph{Journal of the American
Statistical Association} 101, 1418--1429.

\refThresholding

\refWen
}
\seealso{
\code{\link{cv.pdlce}} and \code{\link{pdlce}} take a penalty, and \code{\link{pdlce.compare}}
compares several.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  print(pdlce(x, 0.3, pdlce.penalty("mcp", gamma = 2)))
}
}
