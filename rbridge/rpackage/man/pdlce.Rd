\name{pdlce}
\alias{pdlce}
\title{Sparse, Positive-Definite Covariance at a Given Threshold}
\description{
Estimates a covariance matrix that has exact zeros and is positive definite. Use it when you know
the threshold \code{lam}. Otherwise use \code{\link{cv.pdlce}}, which tunes it.

This page describes one function. For an overview of the package, see \code{\link{pdlce-package}}.
}
\usage{
pdlce(x, lam = NULL, penalty = "scad", ...)
}
\arguments{
  \item{x}{\textData}
  \item{lam}{The threshold, also called \code{lambda}. For n observations of d variables it is
    \eqn{2\sqrt{\log(d)/n}}{2 sqrt(log(d) / n)} by default, times the mean variance on the
    covariance scale. That is cautious, and can remove much of a weak common factor. A matrix gives
    each entry its own threshold: 0 leaves the entry unpenalised, and \code{Inf} forces it to zero.}
  \argPenalty
  \argDots
}
\details{
\sparseProblem
}
\value{
A list of class \code{"pdlce"}, with these components.
  \valMatrices
  \valCenter
  \valPenalty
  \valFloors
  \valSparsity
  \valSizes
  \valSolver
  \valFactors
  \valStability
  \valModules
  \valRemarks
  \valCall

\otherComponents
}
\section{Options}{
\optionsIntro
\subsection{The data}{\describe{
  \optMethod
  \optMissing
  \optRows
  \optGroups
  \optCovariates
  \optWeights
  \optDepth
  \optConstant
  \optCentered
  \optDdof
}}
\subsection{The estimate}{\describe{
  \optFloor
  \item{\code{floor.multiple = NULL}}{If given, it takes the place of \code{min.eig}. Each
    variable's floor is then this multiple of its unique variance, which is the part that the other
    variables do not explain.}
  \item{\code{n.factors = 0}}{\textFactors}
  \optShrinkFactors
  \optFdr
  \optScale
  \optEntrywise
  \optFree
  \optZeros
  \optSubsamples
  \item{\code{seed = 0}}{The seed of the subsamples. \textSeed}
}}
\subsection{Computation}{\describe{
  \optSparseOutput
  \optTol
  \optMaxIter{5000}
  \optSolver
  \optJobs
  \optVerbose
}}
}
\references{
\refWen

\refCaiLiu

\refPoet
}
\seealso{
\code{\link{coef.pdlce}}, \code{\link{plot.pdlce}}, \code{\link{predict.pdlce}} and
\code{\link{pdlce.edges}} use the fit. \code{\link{pdlce.cov}} starts from a matrix in place of
data.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  fit <- pdlce(x, lam = 0.3, min.eig = 0.1)
  print(fit)
  print(round(fit$theta[1:4, 1:4], 2))
}
}
