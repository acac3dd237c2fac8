\name{pdlce.validate}
\alias{pdlce.validate}
\alias{plot.pdlce.validation}
\alias{print.pdlce.validation}
\alias{summary.pdlce.validation}
\alias{as.data.frame.pdlce.validation}
\title{Find Outliers and Understated Risk by Held-Out Distances}
\description{
A fit is too sure of the observations that it was made from, above all when the variables are many.
This function divides the observations into folds, refits without each fold at the tuned values, and
scores the fold under that refit. \code{plot} draws the distances, and names the outliers.
}
\usage{
pdlce.validate(object, x, ..., nfolds = NULL, fdr = 0.05, seed = 0)

\method{plot}{pdlce.validation}(x, ...)
\method{print}{pdlce.validation}(x, digits = max(3, getOption("digits") - 3), ...)
\method{summary}{pdlce.validation}(object, ...)
\method{as.data.frame}{pdlce.validation}(x, ...)
}
\arguments{
  \item{object}{A fit, or a result of \code{\link{pdlce.candidate}}, which is tuned first. For
    \code{summary}, a validation.}
  \item{x}{The data, as they were given to the fit. For the methods, a validation.}
  \item{...}{For \code{pdlce.validate}, those in the section Options. For \code{plot}, graphical
    parameters.}
  \item{nfolds}{The number of folds. The default is 10, or the number of groups if they are fewer. A
    group is never divided, and a single time series is cut into contiguous stretches.}
  \item{fdr}{The false discovery rate at which outliers are flagged.}
  \item{seed}{The seed of the folds. \textSeed}
  \argDigits
}
\value{
A list of class \code{"pdlce.validation"}, with these components.
  \item{table}{A data frame with a row for each observation: its held-out squared Mahalanobis
    \code{distance}, its \code{p.value}, and whether it is an \code{outlier}.}
  \item{risk.ratio}{The held-out standard deviation of the minimum-variance portfolio, over the
    predicted one. Above 1, the estimate understates the risk.}
  \item{median.distance, n.splits}{The median of the distances, and the number of folds.}
  \item{remarks}{The findings in words.}
  \item{request}{The data and the options, from which \code{predict} repeats the refits.}
  \valCall

\code{as.data.frame} returns the table, and \code{summary} the validation itself. \code{print} and
\code{plot} return \code{x} invisibly. None of these four needs Python.
}
\section{Options}{
\optionsIntro A fit does not keep its weights, groups, covariates or depth, so give them again.
\describe{
  \optWeights
  \optGroups
  \optCovariates
  \optDepth
  \item{\code{rows = NULL}}{How the observations are related: \code{"independent"}, \code{"series"}
    or \code{"frequencies"}. By default it is as in the fit.}
  \optJobs
}
}
\references{
\refFdr
}
\seealso{
\code{\link{predict.pdlce.validation}} judges new observations, and portfolios of your own.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  check <- pdlce.validate(pdlce(x, 0.2, min.eig = 0.2), x, nfolds = 5)
  print(check)
  plot(check)
}
}
