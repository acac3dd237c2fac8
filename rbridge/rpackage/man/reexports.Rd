\name{reexports}
\alias{reexports}
\alias{colMeans}
\alias{colSums}
\alias{cov2cor}
\alias{det}
\alias{diag}
\alias{diag<-}
\alias{isSymmetric}
\alias{rowMeans}
\alias{rowSums}
\alias{t}
\title{Functions of the Matrix Package}
\description{
\code{diag}, \code{t}, \code{det}, \code{cov2cor}, \code{isSymmetric}, and the row and column sums
and means come from \pkg{Matrix}, so that they work on the sparse results of
\code{\link{coef.pdlce}}. On anything else they are R's own.
}
\value{
The same as from R's functions of these names.
}
\seealso{
\code{\link{vcov.pdlce}} gives an ordinary matrix.
}
\examples{
diag(Matrix::Matrix(c(2, 0, 0, 3), 2, sparse = TRUE))
}
\keyword{internal}
