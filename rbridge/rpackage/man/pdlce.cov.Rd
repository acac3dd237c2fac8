\name{pdlce.cov}
\alias{pdlce.cov}
\title{Sparse, Positive-Definite Covariance from a Matrix}
\description{
Finds the estimate of \code{\link{pdlce}} from a covariance or correlation matrix, in place of the
data. With \code{penalty = "l1"} it is the counterpart of PDSCE's \code{pdsoft}.
}
\usage{
pdlce.cov(s, lam = NULL, penalty = "scad", ..., standard = TRUE)
}
\arguments{
  \item{s}{A covariance or correlation matrix. It may be indefinite, and \code{NA} marks an unknown
    entry.}
  \item{lam}{The threshold, which must be given. A matrix gives each entry its own: 0 leaves the
    entry unpenalised, and \code{Inf} forces it to zero.}
  \argPenalty
  \argDots
  \item{standard}{If \code{TRUE}, the correlations are penalised and the variances are kept. If
    \code{FALSE}, \code{s} itself is penalised and its diagonal is free, so that \code{lam} and
    \code{min.eig} are in its units.}
}
\details{
\sparseProblem
}
\value{
A list of class \code{"pdlce"}, with these components.
  \valMatrices
  \valPenalty
  \valSparsity
  \valSolver
  \valObjective
  \valChanges
  \valDistance
  \valGiven
  \valModules
  \valCall

\otherComponents
}
\section{Options}{
\optionsIntro
\describe{
  \optFloor
  \optUnitDiagonal
  \item{\code{fixed = NULL}}{Entries that must not change. \textPairs}
  \item{\code{weights = NULL}}{A matrix that says how much each entry is trusted. A weight
    multiplies the entry's squared change and its penalty.}
  \optTol
  \optMaxIter{5000}
  \optSolver
  \optWarmStart
}
}
\references{
\refWen
}
\seealso{
\code{\link{pdlce.repair}} makes a matrix valid without making it sparse.
\code{\link{pdlce-package}} has a table for users of PDSCE.
}
\examples{
if (pdlce.available()) {
  fit <- pdlce.cov(cov(mtcars[1:6]), lam = 0.5, penalty = "l1")
  print(round(fit$theta, 2))
}
}
