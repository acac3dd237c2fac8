\name{pdlce.compare}
\alias{pdlce.compare}
\alias{print.pdlce.compare}
\alias{summary.pdlce.compare}
\alias{plot.pdlce.compare}
\title{Compare Estimators in a Simulation Study}
\description{
Draws data sets from a known covariance matrix, fits every estimator on each of them, and measures
the errors. The estimators share the draws, so the differences between their errors are paired.
}
\usage{
pdlce.compare(estimators, model = "block", n = c(100, 200, 400), d = NULL, ...,
              seed = 0)

\method{summary}{pdlce.compare}(object, metric = "frobenius", baseline = NULL, ...)

\method{print}{pdlce.compare}(x, digits = 3, ...)

\method{plot}{pdlce.compare}(x, metric = "frobenius", d = NULL, ...)
}
\arguments{
  \item{estimators}{A named list. Each item is a result of \code{\link{pdlce.candidate}}, or a
    function of the n by d data. A function returns a covariance matrix, a fit of this package, or
    a list with the matrix in \code{sigma}, as \code{PDSCE::pdsoft.cv} does.}
  \item{model}{The true covariance: the name of a model of \code{\link{pdlce.model}}, a function
    from d to a matrix, or a matrix. It must be positive definite.}
  \item{n}{The numbers of observations.}
  \item{d}{The numbers of variables. \code{NULL} means 100, or the size of \code{model} if that is a
    matrix. In \code{plot}, those to draw.}
  \item{...}{For \code{pdlce.compare}: \code{n.draws}, the number of data sets of each size (20);
    \code{df}, which gives multivariate t data with the model's covariance; and \code{first.draw},
    the number of the first draw (0), by which one study continues another. \code{verbose} shows
    the progress of the candidates, and \code{n.jobs} fits them in threads, if there are 150
    variables or more. For \code{plot}, graphical arguments.}
  \item{seed}{Fixes the draws, which are those of Python's \code{pdlce.theory.compare}. A function
    that uses R's random numbers follows \code{set.seed}.}
  \item{object, x}{A result of \code{pdlce.compare}.}
  \item{metric}{A column of the study's table.}
  \item{baseline}{The name of the estimator with which the others are compared. \code{NULL} means
    the first.}
  \item{digits}{The number of significant digits.}
}
\value{
A list whose \code{table} has one line for each fit. The columns \code{estimator}, \code{n},
\code{d} and \code{draw} identify it, and the others measure it:
  \item{frobenius, spectral}{The norm of the error, divided by that of the true covariance.}
  \item{stein}{Stein's loss, which is infinite if the estimate is not positive definite.}
  \item{tpr, fpr}{The proportions of the truly non-zero pairs, and of the truly zero pairs, that are
    non-zero in the estimate. A rate is \code{NaN} if the model has no such pair.}
  \item{definite}{Whether the estimate is positive definite.}
  \item{seconds}{The elapsed time of the fit.}

\code{summary} returns a data frame with one line for each estimator, n and d. It has the metric's
\code{mean}, its \code{difference} from the baseline's and its \code{ratio} to it, and the standard
error of each. \code{plot} draws the means with one standard error. It and \code{print} return
\code{x} invisibly.
}
\seealso{\code{\link{pdlce.rate}} tests how fast one estimator's error falls.}
\examples{
if (pdlce.available()) {
  estimators <- list(sample = cov, scad = pdlce.candidate("sparse"))
  tridiagonal <- function(d) toeplitz(c(1, 0.4, rep(0, d - 2)))
  study <- pdlce.compare(estimators, tridiagonal, n = c(100, 400), d = 40, n.draws = 5)
  print(study)
  print(summary(study, "spectral"))
  plot(study)
}
}
