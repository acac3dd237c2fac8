\name{pdlce.sketch.matrix}
\alias{pdlce.sketch.matrix}
\title{A Random Matrix That Compresses Observations}
\description{
Makes a sketch matrix A, which compresses an observation x of d variables to the m numbers y = Ax.
Its columns have a length near 1.
}
\usage{
pdlce.sketch.matrix(m, d, sparse = FALSE, ..., seed = 0)
}
\arguments{
  \item{m}{The length of a compressed observation.}
  \item{d}{The number of variables.}
  \item{sparse}{If \code{FALSE}, the entries are independent and normal, with variance 1 / m. If
    \code{TRUE}, each column has a few random signs, and zeros elsewhere.}
  \argDots
  \item{seed}{The seed of the entries. \textSeed}
}
\value{
An ordinary matrix with m rows and d columns.
}
\section{Options}{
\describe{
  \item{\code{per.column = 8}}{With \code{sparse = TRUE}, the number of non-zero entries in each
    column.}
}
}
\seealso{
\code{\link{pdlce.sketch}} estimates the covariance from the compressed observations.
}
\examples{
if (pdlce.available()) {
  print(pdlce.sketch.matrix(4, 6, sparse = TRUE, per.column = 2))
}
}
