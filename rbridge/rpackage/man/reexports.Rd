\name{reexports}
\alias{colMeans}
\alias{rowMeans}
\alias{det}
\alias{colSums}
\alias{cov2cor}
\alias{diag}
\alias{diag<-}
\alias{isSymmetric}
\alias{rowSums}
\alias{t}
\title{Functions of the Matrix Package}
\description{
\code{diag}, \code{t}, \code{det}, \code{cov2cor}, \code{isSymmetric}, and the row and column sums and means come from
\pkg{Matrix}, so that they work on the sparse results of \code{coef}. On anything else they are R's own.
}
\keyword{internal}
