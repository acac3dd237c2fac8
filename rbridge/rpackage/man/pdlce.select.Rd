\name{pdlce.select}
\alias{pdlce.select}
\title{Choose among Covariance Estimators, or Blend Them}
\description{
Scores several estimators on the same held-out observations, and fits the best on all the data. For
the most accurate matrix to invert, use \code{pdlce.select(x, loss = "likelihood", blend = TRUE)}.
}
\usage{
pdlce.select(x, candidates = NULL, ..., foldid = NULL, groups = NULL,
             seed = 0)
}
\arguments{
  \item{x}{\textData}
  \item{candidates}{A named list of results of \code{\link{pdlce.candidate}}. The defaults are SCAD,
    hard thresholding, nonlinear shrinkage, Ledoit and Wolf's linear shrinkage, low rank plus
    sparse, and the hierarchical estimator. Wide data that are not sparse get only the last two.
    With \code{missing = "pairwise"}, and with the methods \code{"latent"}, \code{"counts"} and
    \code{"composition"}, they are SCAD, hard thresholding, and factors plus SCAD.}
  \argDots
  \argFoldid
  \item{groups}{\textGroups}
  \item{seed}{The seed of the splits. \textSeed}
}
\details{
With \eqn{\Sigma_k}{Sigma_k} the estimate of candidate k, the weights of a blend solve \deqn{\min_w
\mathrm{loss}(\sum_k w_k \Sigma_k), \quad w_k \ge 0, \quad \sum_k w_k = 1,}{minimise loss(sum of w_k
Sigma_k), with w_k >= 0 and sum of w_k = 1,} on the held-out observations.

Candidates that tune themselves are tuned once, on these same splits. That biases their loss
optimistically, so an estimate of the bias is added to it. The standard errors allow for the overlap
of the splits, as those of Nadeau and Bengio (2003) do. A candidate that refuses the data is left
out, with a warning.
}
\value{
A list of class \code{c("pdlce.select", "pdlce")}, with these components.
  \valMatrices
  \item{selected}{The name of the best candidate.}
  \item{weights}{Each candidate's weight in the estimate. Without \code{blend}, the winner's is 1.}
  \item{cv.results}{A data frame of the candidates, the best first, with their \code{name},
    \code{rank}, \code{mean.loss} and \code{std.error}, any \code{weight}, and the loss on each
    split. \code{diff.std.error} is the standard error of the difference from the winner, and
    \code{tied} says whether that difference is within chance. \code{optimism} is the correction for
    tuning. \code{positive.definite} says whether all of a candidate's estimates were, and
    \code{note} says why it could not win.}
  \item{blend.loss}{With \code{blend}, the mean held-out loss of the blend. Its weights were chosen
    on the same splits.}
  \valCenter
  \valSparsity
  \valSizes
  \valRemarks
  \valCall

\otherComponents A single winner also passes on its own, such as \code{lam}. A low-rank estimate may
be held only as \code{loadings} and \code{remainder}, so use \code{vcov(fit)} for the covariance.
}
\section{Options}{
\optionsIntro
\subsection{The comparison}{\describe{
  \item{\code{blend = FALSE}}{If \code{TRUE}, the estimate is the weighted average of the
    positive-definite candidates that has the lowest held-out loss. It has zeros only where all its
    members do.}
  \optLoss
  \item{\code{ordered = FALSE}}{Whether the variables have a natural order. If so, banding and
    tapering join the default candidates.}
  \item{\code{allow.indefinite = FALSE}}{Whether a candidate can win that was not always positive
    definite.}
  \item{\code{blend.weights = NULL}}{A named list with a positive weight for each candidate, with a
    sum of 1. The estimate is then that average, and the candidates are not compared.}
  \optCv{}
  \optSplits
  \optFolds
  \optTestSize
  \optTuned
  \optJobs
  \optVerbose
}}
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
}
\references{
Nadeau, C. and Bengio, Y. (2003). Inference for the generalization error. \emph{Machine Learning}
52, 239--281.
}
\seealso{
\code{\link{plot.pdlce.select}} draws the ranking. \code{\link{pdlce.compare}} compares estimators
on simulated data.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  best <- pdlce.select(x, list(
    sparse = pdlce.candidate("sparse", lam = 0.2),
    shrunk = pdlce.candidate("ledoit-wolf")
  ))
  print(best)
  plot(best)
}
}
