\name{pdlce.rate}
\alias{pdlce.rate}
\alias{print.pdlce.rate}
\alias{plot.pdlce.rate}
\title{Check How Fast an Estimator's Error Falls}
\description{
The theorems of Wen and others (2016) bound the error in terms of the numbers of observations, n,
and of variables, d. This function simulates at several sizes, and regresses the log error on log n
and on the log of the \emph{complexity}, which is the part of the rate that depends on d. An error
that falls faster than the bound is consistent with it.
}
\usage{
pdlce.rate(candidate = pdlce.candidate("sparse"), model = "block", ...,
           ds = c(40, 80, 160), seed = 0)

\method{print}{pdlce.rate}(x, digits = 3, ...)

\method{plot}{pdlce.rate}(x, ...)
}
\arguments{
  \item{candidate}{The estimator, as a result of \code{\link{pdlce.candidate}}.}
  \item{model}{The true covariance: the name of a model of \code{\link{pdlce.model}}, or a function
    from d to a positive-definite matrix.}
  \item{...}{For \code{pdlce.rate}, those in the section Options. For \code{plot}, graphical
    parameters.}
  \item{ds}{The numbers of variables.}
  \item{seed}{The seed of the draws. \textSeed}
  \item{x}{A result of \code{pdlce.rate}.}
  \argDigits
}
\value{
A list of class \code{"pdlce.rate"}, with these components.
  \item{verdict}{The conclusion, in words.}
  \item{consistent}{Whether both slopes are allowed, and the study is conclusive.}
  \item{inconclusive, draws.needed}{Whether the intervals are too wide to tell, and if so the
    \code{n.draws} that would narrow them enough.}
  \item{slope.n, slope.d, slope.rate}{The exponents of n and of the complexity, and the slope on the
    whole rate, which is 1 if the bound is tight.}
  \item{slope.n.ci, slope.d.ci, slope.rate.ci}{Their 95\% confidence intervals.}
  \item{allowed.n, allowed.d}{The largest slopes that the theorem allows.}
  \item{consistent.n, consistent.d}{Each is \code{FALSE} if the whole interval lies beyond the
    allowed slope by more than the margin.}
  \item{theorem, norm}{The number of the theorem, and the norm of the error.}
  \item{table}{A data frame with, for each \code{d} and \code{n}, the \code{complexity}, the
    \code{rate}, and the mean \code{error} with its \code{std.error}.}

\code{plot} draws the errors against the rate. It and \code{print} return \code{x} invisibly.
}
\section{Options}{
\optionsIntro
\describe{
  \item{\code{ns = c(200, 400, 800, 1600, 3200)}}{The numbers of observations.}
  \item{\code{n.draws = 8}}{The number of simulated data sets at each size.}
  \item{\code{norm = "frobenius"}}{The norm of the error. As in the theorems, \code{"frobenius"} is
    taken of the correlations, and \code{"spectral"} of the covariances.}
  \item{\code{q = NULL}}{Which theorem to check. 0 checks Theorem 2, whose rate is \eqn{\sqrt{s
    \log(d) / n}}{sqrt(s log(d) / n)} for s non-zero entries. A number between 0 and 1 checks
    Theorem 3, for matrices that are only nearly sparse. By default it is 1/3 for \code{"toeplitz"},
    0.55 for \code{"polynomial"}, and otherwise 0.}
  \item{\code{margin = 0.05}}{How far a slope may miss, since the rates are asymptotic.}
  \optJobs
}
}
\references{
\refWen
}
\seealso{
\code{\link{pdlce.compare}} compares several estimators.
}
\examples{
if (pdlce.available()) {
  # A small study, to be quick. The defaults give narrower intervals.
  pairs <- function(d) pdlce.model("block", d, block.size = 2)
  check <- pdlce.rate(model = pairs, ns = c(200, 400, 800), ds = c(10, 20), n.draws = 3)
  print(check)
  plot(check)
}
}
