\name{pdlce.sketch}
\alias{pdlce.sketch}
\alias{pdlce.sketch.cov}
\alias{pdlce.sketch.matrix}
\alias{pdlce.stream}
\alias{print.pdlce.stream}
\title{Covariance from Compressed Rows}
\description{
Recovers the sparse covariance of \eqn{x} from rows \eqn{y = Ax}, or from their covariance.
\code{pdlce.stream} sums chunks of such rows in constant memory. Only the lasso is solved globally
here; the other penalties descend from it, and report a gap of 1.
}
\usage{
pdlce.sketch(y = NULL, A, lam = NULL, penalty = "scad", ..., streams = NULL)
pdlce.sketch.cov(s, A, lam = NULL, penalty = "scad", ...)
pdlce.stream(y = NULL, A, streams = NULL, n.splits = NULL, ...)
pdlce.sketch.matrix(m, d, sparse = FALSE, ..., seed = 0)
}
\arguments{
  \item{y}{Compressed rows: \code{x \%*\% t(A)}.}
  \item{s}{Their covariance.}
  \item{A}{The \code{m} by \code{d} sketch matrix.}
  \item{lam}{The threshold; by default tuned by cross-validation.}
  \item{penalty}{\code{"scad"}, \code{"mcp"}, \code{"hard"}, \code{"l1"}, \code{"adaptive"}, \code{"lq"},
    \code{"l0"}, or a result of \code{\link{pdlce.penalty}}.}
  \item{streams}{A result of \code{pdlce.stream}, or a list of them to merge.}
  \item{n.splits}{The number of folds to keep sums for: that of \code{streams}, or else 5.}
  \item{m, d}{The compressed and the full number of variables.}
  \item{sparse}{Random signs, \code{per.column = 8} of them in each column, in place of Gaussian entries.}
  \item{seed}{Fixes the matrix.}
  \item{...}{Options such as \code{min.eig}, \code{tol} and \code{rule}.}
}
\value{
A fit as from \code{\link{pdlce}}; a stream, which is a plain list; or a matrix.
}
\examples{
if (pdlce.available()) {
  truth <- pdlce.model("block", 20, block.size = 2)
  A <- pdlce.sketch.matrix(14, 20)
  stream <- NULL
  for (chunk in 1:3) {
    x <- matrix(rnorm(20000), ncol = 20) \%*\% chol(truth)
    stream <- pdlce.stream(x \%*\% t(A), A, stream)
  }
  print(pdlce.sketch(A = A, lam = 0.1, streams = stream))
}
}
