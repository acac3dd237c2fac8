\name{pdlce.sketch.cov}
\alias{pdlce.sketch.cov}
\title{Recover a Covariance Matrix from Its Sketch}
\description{
Finds the sparse covariance of x from the covariance of the compressed observations y = Ax.
}
\usage{
pdlce.sketch.cov(s, A, lam = NULL, penalty = "scad", ...)
}
\arguments{
  \item{s}{The m by m covariance matrix of the compressed observations.}
  \item{A}{The m by d sketch matrix. Its columns should have a length near 1, as those of
    \code{\link{pdlce.sketch.matrix}} do.}
  \item{lam}{The threshold, which must be given. A matrix gives each entry its own.}
  \argPenalty
  \argDots
}
\details{
\sketchProblem
}
\value{
A list of class \code{"pdlce"}, with these components.
  \valMatrices
  \valPenalty
  \valSparsity
  \valSolver
  \valObjective
  \valCall

\otherComponents
}
\section{Options}{
\optionsIntro
\describe{
  \optFloor
  \optTol
  \optMaxIter{20000}
  \item{\code{solver = "auto"}}{\code{"auto"} is the fastest, and \code{"adm"} is the alternating
    direction method of Wen and others (2016).}
}
}
\references{
\refWen
}
\seealso{
\code{\link{pdlce.sketch}} starts from the observations, and tunes the threshold.
}
\examples{
if (pdlce.available()) {
  truth <- pdlce.model("block", 20, block.size = 2)
  A <- pdlce.sketch.matrix(16, 20)
  fit <- pdlce.sketch.cov(A \%*\% truth \%*\% t(A), A, lam = 0.001, penalty = "l1")
  print(round(fit$sigma[1:4, 1:4], 2))
}
}
