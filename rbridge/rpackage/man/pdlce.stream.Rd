\name{pdlce.stream}
\alias{pdlce.stream}
\alias{print.pdlce.stream}
\title{Collect Compressed Observations in Batches}
\description{
Keeps the sums that \code{\link{pdlce.sketch}} needs, so that compressed observations can arrive in
batches and need not be stored. Streams that were collected apart can be merged.
}
\usage{
pdlce.stream(y = NULL, A, streams = NULL, n.splits = NULL, ...)

\method{print}{pdlce.stream}(x, ...)
}
\arguments{
  \item{y}{A batch of compressed observations, one in each row. Leave it out to merge \code{streams}
    only.}
  \argSketch
  \item{streams}{An earlier stream, or a list of them, with the same \code{A}.}
  \item{n.splits}{The number of folds for which sums are kept, for cross-validation. By default it
    is that of \code{streams}, or else 5.}
  \item{...}{Only other names for \code{n.splits}, such as \code{nfolds}.}
  \item{x}{A stream.}
}
\value{
A list of class \code{"pdlce.stream"}, whose size does not grow with the number of observations.
  \item{counts, means, scatters}{For each fold, the number of observations, their means, and their
    sums of products.}
  \item{A}{The sketch matrix.}

\code{print} returns \code{x} invisibly.
}
\seealso{
\code{\link{pdlce.sketch}} estimates the covariance from a stream.
}
\examples{
if (pdlce.available()) {
  A <- pdlce.sketch.matrix(7, 8)
  stream <- NULL
  for (batch in 1:3) {
    x <- matrix(rnorm(800), ncol = 8)
    stream <- pdlce.stream(x \%*\% t(A), A, stream)
  }
  print(stream)
}
}
