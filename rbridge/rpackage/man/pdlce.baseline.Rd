\name{pdlce.baseline}
\alias{pdlce.baseline}
\title{Thresholding, Banding and Tapering}
\description{
The classical estimators, tuned by cross-validation. They serve as baselines, and are often not
positive definite, which gives a warning. Banding and tapering suit variables that have a natural
order, such as time points or wavelengths.
}
\usage{
pdlce.baseline(x, family = c("thresholding", "banding", "tapering"), ...,
               foldid = NULL, groups = NULL, seed = 0)
}
\arguments{
  \item{x}{\textData}
  \item{family}{The estimator. The default is \code{"thresholding"}.}
  \argDots
  \argFoldid
  \item{groups}{\textGroups}
  \item{seed}{The seed of the splits. \textSeed}
}
\details{
Thresholding replaces each sample correlation \eqn{s} by the solution of \deqn{\min_z \frac{1}{2} (z
- s)^2 + g_\lambda(z),}{minimise (z - s)^2 / 2 + g(z),} which is zero if \eqn{s} is smaller in size
than the threshold \eqn{\lambda}{lambda}. That is the problem of \code{\link{pdlce}} without the
constraint on the eigenvalues.

Banding keeps the entry of the variables i and j if \eqn{|i - j| \le k}{|i - j| <= k}, and sets it
to zero otherwise. Tapering multiplies it by a weight, which is 1 up to a distance of k / 2 and
falls linearly to 0 at k. The number k is the \emph{bandwidth}.
}
\value{
A list of class \code{c("cv.pdlce", "pdlce")}, with these components.
  \valMatrices
  \valCenter
  \valPenalty
  \valCurve
  \valChoices
  \item{bandwidth, bandwidths, bandwidth.min, bandwidth.1se}{For banding and tapering, these take
    the place of \code{lam}, \code{lambda}, \code{lambda.min} and \code{lambda.1se}. The last is the
    smallest bandwidth within one standard error of the lowest loss.}
  \valCvResults
  \valSparsity
  \valSizes
  \valModules
  \valRemarks
  \valCall

\otherComponents
}
\section{Options}{
\optionsIntro
\subsection{Thresholding}{\describe{
  \item{\code{penalty = "scad"}}{The thresholding rule: \textPenalties}
  \item{\code{lambda = NULL}}{The thresholds to try. By default ever lower ones are tried, until the
    held-out loss has clearly begun to rise.}
  \item{\code{repair = NULL}}{\code{"clip"} raises the eigenvalues to \code{min.eig}, which fills in
    the zeros.}
  \item{\code{threshold.diagonal = FALSE}}{Whether to threshold the variances too, as CVTuningCov
    does. It needs \code{scale = "covariance"}.}
}}
\subsection{Banding and tapering}{\describe{
  \item{\code{bandwidths = NULL}}{The bandwidths to try. By default they grow until the held-out
    loss has clearly begun to rise.}
  \item{\code{repair = FALSE}}{If \code{TRUE}, the result is the nearest matrix with the same zeros
    and no eigenvalue below \code{min.eig}.}
}}
\subsection{All three}{\describe{
  \item{\code{min.eig = 0.001}}{With \code{repair}, the lower bound on the eigenvalues.}
  \optScale
  \optRule
  \optLoss
  \optCv{\code{"none"} fits at the one value in \code{lambda} or \code{bandwidths}.}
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
\refThresholding

Bickel, P. and Levina, E. (2008). Regularized estimation of large covariance matrices. \emph{Annals
of Statistics} 36, 199--227.

Cai, T., Zhang, C.-H. and Zhou, H. (2010). Optimal rates of convergence for covariance matrix
estimation. \emph{Annals of Statistics} 38, 2118--2144.
}
\seealso{
\code{\link{cv.pdlce}} thresholds, and is always positive definite. \code{\link{pdlce-package}} has
a table for users of CVTuningCov.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  x <- matrix(rnorm(2000), 100) \%*\% chol(pdlce.model("banded", 20, bandwidth = 4))
  print(pdlce.baseline(x, "banding", repair = TRUE))
}
}
