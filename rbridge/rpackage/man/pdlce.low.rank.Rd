\name{pdlce.low.rank}
\alias{pdlce.low.rank}
\title{Common Factors Plus a Sparse Remainder}
\description{
Use this estimator when a few causes, such as the market or a tissue, correlate most of the
variables. That is so in most real data, and it is the quickest estimator for thousands of
variables. It tunes itself, so \code{pdlce.low.rank(x)} is all that you need.
}
\usage{
pdlce.low.rank(x, penalty = "scad", ..., lam = NULL, seed = 0)
}
\arguments{
  \item{x}{\textData}
  \argPenalty
  \argDots
  \item{lam}{The threshold on the correlations of the residuals. By default it is tuned by held-out
    likelihood. 1 keeps no pair, which leaves a factor model.}
  \item{seed}{The seed of the splits. \textSeed}
}
\details{
The model is that of POET (Fan and others, 2013), \deqn{\Sigma = L L^T + R,}{Sigma = L L' + R,}
where the \emph{loadings} \eqn{L} describe the factors, and the \emph{remainder} \eqn{R} is sparse.
The remainder is made of blocks of related variables, and each block solves the problem of
\code{\link{pdlce}} for the correlations of their residuals. Unlike POET, this estimator computes
residuals and eigenvalues from left-out observations, and shrinks weak factors where POET cuts them.

The variances are those to be expected of new observations, and lie near the sample's. \code{gap}
certifies the blocks of the remainder. The choice of the blocks and of the factors has no such
proof.
}
\value{
A list of class \code{"pdlce"}, and also of class \code{"cv.pdlce"} if the threshold was tuned. It
holds no dense matrix of all variables, and so no \code{sigma}: \code{vcov(fit)} computes that.
  \item{loadings}{The loadings, with a column for each factor, the strongest first.}
  \item{remainder}{The remainder, as a sparse \code{Matrix}. \code{\link{pdlce.edges}} lists its
    non-zero pairs, which are chosen to predict well and are not tested.}
  \item{n.factors}{The number of factors. It is usually near the number of observations, and does
    not count causes.}
  \item{ridge}{The ridge penalty that was used.}
  \valCenter
  \valPenalty
  \valCurve
  \valChoices
  \valCvResults
  \valSparsity
  \valSizes
  \valSolver
  \valModules
  \valRemarks
  \valCall

\otherComponents The loss in \code{cvm} is the negative log-likelihood per variable.
}
\section{Options}{
\optionsIntro
\subsection{The data}{\describe{
  \optMeasurementMethod
  \optMissingEm
  \optRows
  \optGroups
  \optCovariates
  \optWeights
  \optConstant
  \optCentered
}}
\subsection{Tuning and computation}{\describe{
  \item{\code{ridge = NULL}}{The ridge penalty of the regressions that give the residuals, in
    multiples of the median sample eigenvalue. A larger one leaves more of the factors in the
    residuals. By default it is tuned.}
  \item{\code{optimism = NULL}}{The proportion by which the remainder understates the variance of
    new observations, times the sample size. By default it is measured by cross-validation.}
  \optTuned
  \item{\code{tol = 1e-4}}{\textTol}
  \optJobs
  \optVerbose
}}
}
\references{
\refPoet

\refWen
}
\seealso{
\code{\link{solve.pdlce}}, \code{\link{predict.pdlce}}, \code{\link{simulate.pdlce}} and
\code{\link{pdlce.impute}} use the fit without a dense matrix. \code{\link{cv.pdlce}} suits data in
which most pairs are uncorrelated.
}
\examples{
if (pdlce.available()) {
  # Twelve ratings of 43 judges, which share a strong common factor.
  fit <- pdlce.low.rank(USJudgeRatings)
  print(summary(fit))
  print(vcov(fit)[1:3, 1:3])
}
}
