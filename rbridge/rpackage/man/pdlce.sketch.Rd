\name{pdlce.sketch}
\alias{pdlce.sketch}
\title{Covariance from Compressed Observations}
\description{
Each observation x is seen only as its \emph{sketch} y = Ax, which has fewer entries. No x can be
recovered from that, but a sparse covariance matrix of x can.
}
\usage{
pdlce.sketch(y = NULL, A, lam = NULL, penalty = "scad", ...,
             streams = NULL)
}
\arguments{
  \item{y}{The compressed observations, one in each row, as in \code{x \%*\% t(A)}. It may be left
    out if \code{streams} is given.}
  \argSketch
  \item{lam}{The threshold, in the units of the covariances. By default it is tuned by K-fold
    cross-validation. A vector gives the thresholds to try, and a matrix gives each entry its own.}
  \argPenalty
  \argDots
  \item{streams}{A result of \code{\link{pdlce.stream}}, or a list of them, whose observations are
    pooled with \code{y}.}
}
\details{
\sketchProblem
}
\value{
A list of class \code{"pdlce"}, with these components.
  \valMatrices
  \item{center}{The means of the compressed observations, and not of the variables.}
  \valPenalty
  \valFloors
  \valSparsity
  \valSizes
  \valSolver
  \valCall

\otherComponents If the threshold was tuned, the fit also has the class \code{"cv.pdlce"}, and the
losses that \code{\link{cv.pdlce}} describes.
}
\section{Options}{
\optionsIntro
\describe{
  \optFloor
  \optRule
  \item{\code{n.splits = 5}}{The number of folds, also called \code{nfolds}. The observations are
    dealt to them in turn. Streams keep their own number.}
  \optCentered
  \item{\code{ddof = 0}}{Variances are divided by the number of observations minus \code{ddof}.}
  \optTol
  \optMaxIter{20000}
  \optJobs
  \optVerbose
}
}
\references{
\refWen
}
\seealso{
\code{\link{pdlce.stream}} takes the observations in batches, and \code{\link{pdlce.sketch.cov}}
starts from their covariance.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  x <- matrix(rnorm(8000), ncol = 8) \%*\% chol(pdlce.model("block", 8, block.size = 2))
  A <- pdlce.sketch.matrix(7, 8)
  print(pdlce.sketch(x \%*\% t(A), A, lam = 0.1, penalty = "l1"))
}
}
