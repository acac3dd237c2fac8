\name{cv.pdlce}
\alias{cv.pdlce}
\title{Sparse, Positive-Definite Covariance, Tuned by Cross-Validation}
\description{
Estimates a covariance matrix that has exact zeros and is safe to invert. \code{cv.pdlce(x)} is
usually all that you need, and \code{penalty} is the only choice that you may want to make. If one
common factor correlates most of your variables, use \code{\link{pdlce.low.rank}}.

For an overview of the package, see \code{\link{pdlce-package}}.
}
\usage{
cv.pdlce(x, penalty = "scad", ..., lambda = NULL, foldid = NULL,
         groups = NULL, seed = 0)
}
\arguments{
  \item{x}{\textData}
  \argPenalty
  \argDots
  \item{lambda}{The thresholds to try, also called \code{lam.vec}. By default ever lower ones are
    tried, until the held-out loss has clearly begun to rise.}
  \argFoldid
  \item{groups}{\textGroups}
  \item{seed}{The seed of the splits and the subsamples. \textSeed}
}
\details{
\sparseProblem

Cross-validation chooses the threshold first. It then chooses the floors, by the likelihood of the
held-out observations.
}
\value{
A list of class \code{c("cv.pdlce", "pdlce")}, with these components.
  \valMatrices
  \valCenter
  \valPenalty
  \valCurve
  \valChoices
  \valCvResults
  \valFloors
  \item{floor.multiple}{With \code{min.eig = "auto"}, the multiple of the unique variances that was
    chosen.}
  \item{floor.results, factor.results}{If the floors or the number of factors were tuned, data
    frames of their held-out negative log-likelihoods.}
  \valSparsity
  \valSizes
  \valSolver
  \valFactors
  \valStability
  \valModules
  \valRemarks
  \valCall

\otherComponents

\code{cvm} is not on the scale of PDSCE's \code{cv.err}. By default it is a mean over the splits,
and compares correlations, while \code{cv.err} is a sum, and compares covariances.
\code{\link{pdlce-package}} has a table for users of PDSCE.
}
\section{Options}{
\optionsIntro
\subsection{The data}{\describe{
  \optMethod
  \optMissing
  \optRows
  \optCovariates
  \optWeights
  \optDepth
  \optConstant
  \optCentered
  \optDdof
}}
\subsection{The estimate}{\describe{
  \item{\code{min.eig = "auto"}}{The floors. \code{"auto"} gives each variable a tuned multiple of
    its unique variance, which is the part that the other variables do not explain. \code{"uniform"}
    tunes one floor for all. A number or a vector gives the floors. Use 0.001 if you will read the
    correlations and not invert them.}
  \item{\code{n.factors = 0}}{\textFactors \code{"cv"} tunes their number.}
  \optShrinkFactors
  \optFdr
  \optScale
  \optEntrywise
  \optFree
  \optZeros
  \optSubsamples
}}
\subsection{Tuning}{\describe{
  \optRule
  \optLoss
  \optCv{\code{"sure"} chooses the threshold without splits, by Stein's unbiased risk estimate.}
  \optSplits
  \optFolds
  \optTestSize
  \optTuned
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
\code{\link{pdlce.edges}} use the fit. \code{\link{pdlce}} fits at a given threshold, and
\code{\link{pdlce.select}} compares this estimator with others.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  fit <- cv.pdlce(x)
  print(fit)
  plot(fit)
  print(coef(fit, s = "lambda.1se", type = "correlation")[1:4, 1:4])
}
}
