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
pdlce.compare(estimators, model = "block", n = c(100, 200, 400),
              d = NULL, ..., seed = 0)

\method{summary}{pdlce.compare}(object, metric = "frobenius", baseline = NULL, ...)

\method{print}{pdlce.compare}(x, digits = 3, ...)

\method{plot}{pdlce.compare}(x, metric = "frobenius", d = NULL, ...)
}
\arguments{
  \item{estimators}{A named list. Each item is a result of \code{\link{pdlce.candidate}}, or a
    function of the n by d data. A function returns a covariance matrix, a fit of this package, or a
    list with the matrix in \code{sigma}, as PDSCE's \code{pdsoft.cv} does.}
  \item{model}{The true covariance: the name of a model of \code{\link{pdlce.model}}, a function
    from d to a matrix, or a matrix. It must be positive definite.}
  \item{n}{The numbers of observations.}
  \item{d}{The numbers of variables. \code{NULL} means 100, or the size of \code{model} if that is a
    matrix. In \code{plot}, those to draw, which are all by default.}
  \item{...}{For \code{pdlce.compare}, those in the section Options. For \code{plot}, graphical
    parameters.}
  \item{seed}{The seed of the draws. \textSeed An estimator of your own that uses random numbers
    follows \code{set.seed}.}
  \item{object, x}{A result of \code{pdlce.compare}.}
  \item{metric}{One of the measures in the study's table.}
  \item{baseline}{The name of the estimator with which the others are compared. \code{NULL} means
    the first.}
  \argDigits
}
\value{
A list of class \code{"pdlce.compare"}. It has a \code{description} of the model, the default
summary as \code{means}, and a \code{table} with one row for each fit. The columns \code{estimator},
\code{n}, \code{d} and \code{draw} identify the fit, and these measure it.
  \item{frobenius, spectral}{The norm of the error, divided by that of the true covariance.}
  \item{stein}{Stein's loss, which is infinite if the estimate is not positive definite.}
  \item{tpr, fpr}{The proportions of the truly non-zero pairs, and of the truly zero pairs, that are
    non-zero in the estimate. A rate is \code{NaN} if the model has no such pair.}
  \item{definite}{Whether the estimate is positive definite.}
  \item{seconds}{The elapsed time of the fit.}

\code{summary} returns a data frame with one row for each estimator, n and d. It has the metric's
\code{mean}, its \code{difference} from the baseline's and its \code{ratio} to it, and the standard
error of each. \code{plot} draws the means with one standard error. It and \code{print} return
\code{x} invisibly.
}
\section{Options}{
\optionsIntro
\describe{
  \item{\code{n.draws = 20}}{The number of data sets for each n and d.}
  \item{\code{df = NULL}}{By default the data are Gaussian. A number above 2 gives multivariate t
    data with these degrees of freedom, and with the model's covariance.}
  \item{\code{first.draw = 0}}{The number of the first draw. A study that starts where another ended
    continues it.}
  \item{\code{n.jobs = NULL}}{The number of threads that fit the candidates, if there are 150
    variables or more. The default is one.}
  \item{\code{verbose = FALSE}}{Whether to show the progress of the candidates.}
}
}
\seealso{
\code{\link{pdlce.rate}} tests how fast one estimator's error falls, and \code{\link{pdlce.select}}
compares estimators on real data.
}
\examples{
if (pdlce.available()) {
  estimators <- list(sample = cov, scad = pdlce.candidate("sparse"))
  tridiagonal <- function(d) toeplitz(c(1, 0.4, rep(0, d - 2)))
  study <- pdlce.compare(estimators, tridiagonal, n = c(100, 400), d = 30, n.draws = 3)
  print(study)
  plot(study)
}
}
