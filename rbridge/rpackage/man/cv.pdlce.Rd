\name{cv.pdlce}
\alias{cv.pdlce}
\alias{pdlce.baseline}
\title{Tune the Threshold and the Floors by Cross-Validation}
\description{
\code{cv.pdlce} tunes and fits \code{\link{pdlce}}. \code{pdlce.baseline} does the same for plain
thresholding, banding or tapering, which need not be positive definite.
}
\usage{
cv.pdlce(x, penalty = "scad", ..., lambda = NULL, foldid = NULL, groups = NULL,
         seed = 0)
pdlce.baseline(x, family = c("thresholding", "banding", "tapering"), ...,
               foldid = NULL, groups = NULL, seed = 0)
}
\arguments{
  \item{x}{A numeric matrix or data frame, with one variable in each column.}
  \item{penalty}{\code{"scad"}, \code{"mcp"}, \code{"hard"}, \code{"l1"}, \code{"adaptive"}, \code{"lq"},
    \code{"l0"}, or a result of \code{\link{pdlce.penalty}}.}
  \item{family}{The classical estimator to tune.}
  \item{...}{Options of \code{\link{pdlce}}, and those in Details.}
  \item{lambda}{Thresholds to evaluate, also called \code{lam.vec}. By default a grid from the data is walked until the loss turns.}
  \item{foldid}{The fold of each row. It replaces the random splits, and refuses options that contradict it.}
  \item{groups}{A label for each row. Rows of one group are never split apart, and count as dependent.}
  \item{seed}{Fixes the splits. \code{NULL} draws it from R's generator, which is otherwise left alone.}
}
\details{
\describe{
  \item{\code{cv = "subsample"}, \code{n.splits = 5}, \code{test.size}}{Or \code{"kfold"} or
    \code{"reverse_kfold"}. In \code{cv.pdlce}, \code{"sure"} chooses the threshold with no splits.
    \code{nsplits} is \code{n.splits}, and \code{nfolds = 10} is ten-fold.}
  \item{\code{loss = "frobenius"}}{Compares correlations with held-out correlations. Or \code{"spectral"},
    \code{"likelihood"}, \code{"covariance"} (the Frobenius distance to the held-out covariance),
    \code{"squared_frobenius"} or \code{"squared_spectral"}.}
  \item{\code{rule = "min"}}{Or \code{"1se"}, for a sparser estimate.}
  \item{\code{min.eig = "auto"}}{A floor for each variable, tuned by held-out likelihood.
    \code{"uniform"} tunes one for all, and numbers fix them.}
  \item{\code{n.factors = "cv"}}{Tunes the number of factors too.}
  \item{\code{tuned}}{An earlier fit by the same function, whose tuned values are used in place of
    tuning. \code{update(fit, x = newx, tuned = fit)} refits on the next window with the same
    options. \code{\link{pdlce.low.rank}} and \code{\link{pdlce.select}} take it too.}
  \item{\code{n.jobs}, \code{verbose}}{Splits to run at once, and a progress bar.}
}
Thresholding also takes \code{penalty}, \code{lambda}, \code{repair = "clip"} and
\code{threshold.diagonal}. Banding and tapering take \code{bandwidths} and \code{repair = TRUE}.
}
\value{
A list of class \code{"cv.pdlce"}: all that \code{\link{pdlce}} returns, and
  \item{lambda, cvm, cvsd, cvup, cvlo}{The grid, the mean held-out loss and its standard error.}
  \item{lambda.min, lambda.1se}{The choice of each rule.}
  \item{floors, min.eig}{The floors, and the least of them. To fit again at another threshold, pass
    \code{min.eig = cv$floors}.}
Banding and tapering have \code{bandwidth}, \code{bandwidths}, \code{bandwidth.min} and
\code{bandwidth.1se} in place of the thresholds.
}
\examples{
if (pdlce.available()) {
  x <- pdlce.srbct()$x[, 21:60]
  cv <- cv.pdlce(x)
  print(cv)
  plot(cv)
  print(pdlce.baseline(x, "banding", repair = TRUE))
}
}
