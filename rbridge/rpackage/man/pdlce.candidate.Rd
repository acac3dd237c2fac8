\name{pdlce.candidate}
\alias{pdlce.candidate}
\title{Describe an Estimator without Fitting It}
\description{
Names an estimator and its options, for the functions that fit it many times.
}
\usage{
pdlce.candidate(family = c("cv", "sparse", "thresholding", "banding",
                           "tapering", "ledoit-wolf", "sample", "nonlinear",
                           "hierarchical", "low-rank"), ...)
}
\arguments{
  \item{family}{The estimator. The default, \code{"cv"}, is \code{\link{cv.pdlce}}. \code{"sparse"}
    is \code{\link{pdlce}}, and \code{"low-rank"} is \code{\link{pdlce.low.rank}}.
    \code{"thresholding"}, \code{"banding"} and \code{"tapering"} are those of
    \code{\link{pdlce.baseline}}, and \code{"nonlinear"} and \code{"hierarchical"} those of
    \code{\link{pdlce.shrink}}. \code{"ledoit-wolf"} is linear shrinkage towards a multiple of the
    identity, and \code{"sample"} is the sample covariance, with the divisor n.}
  \item{...}{The arguments and options on that estimator's page, by name, such as \code{penalty} or
    \code{lam}. Give the data, and all that has a value for each observation, to the function that
    fits the candidate.}
}
\value{
A list with the \code{family} and its \code{options}. Their values are checked when the candidate is
fitted.
}
\seealso{
\code{\link{pdlce.select}}, \code{\link{pdlce.compare}}, \code{\link{pdlce.rate}} and
\code{\link{pdlce.validate}} take candidates.
}
\examples{
lasso <- pdlce.candidate("cv", penalty = "l1")
str(lasso)
}
