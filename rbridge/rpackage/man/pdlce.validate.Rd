\name{pdlce.validate}
\alias{pdlce.validate}
\alias{predict.pdlce.validation}
\alias{print.pdlce.validation}
\alias{summary.pdlce.validation}
\alias{plot.pdlce.validation}
\alias{as.data.frame.pdlce.validation}
\title{Find Outliers and Understated Risk by Held-Out Distances}
\description{
A fit is too sure of the observations that it was made from. \code{pdlce.validate} divides them into
folds, refits without each fold at the tuned values, and scores the fold under that refit.
}
\usage{
pdlce.validate(object, x, ..., nfolds = NULL, fdr = 0.05, seed = 0)
\method{predict}{pdlce.validation}(object, newx = NULL, type = c("p.value", "risk.ratio"), ...,
        weights = NULL, covariates = NULL, depth = NULL)
\method{plot}{pdlce.validation}(x, ...)
\method{print}{pdlce.validation}(x, digits = max(3, getOption("digits") - 3), ...)
\method{summary}{pdlce.validation}(object, ...)
\method{as.data.frame}{pdlce.validation}(x, ...)
}
\arguments{
  \item{object}{A fit, or a result of \code{\link{pdlce.candidate}}, which is tuned first. For the
    methods, a validation.}
  \item{x}{A numeric matrix or data frame, with one variable in each column. For the methods, a
    validation.}
  \item{...}{\code{weights}, \code{groups}, \code{covariates}, \code{depth}, \code{rows} and
    \code{n.jobs}, as in \code{\link{pdlce}}. A fit does not keep the first four, so give them again.
    For \code{plot}, graphical parameters.}
  \item{nfolds}{The number of folds. The default is 10, or the number of groups if they are fewer.}
  \item{fdr}{The false discovery rate at which outliers are flagged.}
  \item{seed}{Fixes the folds.}
  \item{newx}{New observations. Columns are matched by name.}
  \item{type}{Whether to give the p values of \code{newx}, or the risk ratio of a portfolio.}
  \item{weights}{A portfolio: one weight for each variable. By default it is the minimum-variance
    portfolio, which each refit chooses anew. Weights that were optimised on \code{x} get too low a ratio.}
  \item{covariates, depth}{Those of the new observations, if the validation had any.}
  \item{digits}{Significant digits.}
}
\details{
The result keeps the data, from which \code{predict} repeats the refits. So give it all new
observations in one call. The other methods need no Python.
}
\value{
A list of class \code{"pdlce.validation"}, with
  \item{table}{A data frame with one row for each observation, which \code{as.data.frame} returns:
    its held-out squared Mahalanobis \code{distance}, its \code{p.value}, and whether it is an
    \code{outlier}.}
  \item{risk.ratio}{The held-out standard deviation of the minimum-variance portfolio, over the
    predicted one. Above 1, the estimate understates the risk.}
\code{predict} returns such a ratio, or a conformal p value for each row of \code{newx}: the
proportion of held-out observations that are at least as distant, or \code{NA} if it has no values.
}
\examples{
if (pdlce.available()) {
  x <- log(pdlce.srbct()$x[, 21:40])
  check <- pdlce.validate(cv.pdlce(x[-1, ]), x[-1, ], nfolds = 5)
  print(check)
  plot(check)
  print(predict(check, x[1, ]))
}
}
