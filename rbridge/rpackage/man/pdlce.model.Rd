\name{pdlce.model}
\alias{pdlce.model}
\title{Correlation Matrices for Simulation Studies}
\description{
Makes a correlation matrix from one of the standard models. The first three are those of Wen and
others (2016).
}
\usage{
pdlce.model(model, d, ...)
}
\arguments{
  \item{model}{The correlation between the variables i and j. \code{"block"} has \code{rho} within
    blocks, and 0 between them. \code{"toeplitz"} has \code{rho^abs(i - j)}. \code{"banded"} has
    \code{max(0, 1 - abs(i - j) / bandwidth)}. \code{"polynomial"} has \code{rho / (i - j)^2}.}
  \item{d}{The number of variables.}
  \argDots
}
\value{
A matrix with d rows and d columns.
}
\section{Options}{
\optionsIntro
\describe{
  \item{\code{block.size = 20}}{The size of the blocks. The last block may be smaller.}
  \item{\code{rho = NULL}}{By default it is 0.8 for \code{"block"}, 0.75 for \code{"toeplitz"} and
    0.5 for \code{"polynomial"}.}
  \item{\code{bandwidth = 10}}{The distance at which the correlations of \code{"banded"} reach
    zero.}
}
}
\references{
\refWen
}
\seealso{
\code{\link{pdlce.compare}} runs a simulation study on a model.
}
\examples{
if (pdlce.available()) {
  truth <- pdlce.model("toeplitz", 4)
  print(truth)
  x <- matrix(rnorm(400), 100) \%*\% chol(truth)  # 100 observations from it
}
}
