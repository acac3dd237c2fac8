\name{pdlce.select}
\alias{pdlce.select}
\alias{pdlce.candidate}
\title{Choose among Covariance Estimators}
\description{
Scores candidates on the same splits, and refits the best. With \code{blend = TRUE} it returns their
convex combination of least held-out loss, which is positive definite and has exact zeros only where
all its members do.
}
\usage{
pdlce.select(x, candidates = NULL, ..., foldid = NULL, groups = NULL, seed = 0)
pdlce.candidate(family = c("cv", "sparse", "thresholding", "banding", "tapering",
                           "ledoit-wolf", "sample", "nonlinear", "hierarchical", "low-rank"), ...)
}
\arguments{
  \item{x}{A numeric matrix or data frame, with one variable in each column.}
  \item{candidates}{A named list of \code{pdlce.candidate} calls. By default SCAD, hard, nonlinear
    shrinkage, Ledoit-Wolf, low rank plus sparse, and hierarchies. A wide table that is not sparse gets the last two.}
  \item{family}{\code{"cv"} is \code{\link{cv.pdlce}}, and \code{"sparse"} is \code{\link{pdlce}}.}
  \item{...}{For a candidate, its options. For the selection: \code{blend}, \code{loss}, \code{cv}, \code{n.splits},
    \code{nfolds}, \code{test.size}, \code{weights}, \code{rows}, \code{covariates}, \code{depth}, \code{constant}, \code{method}, \code{missing}, \code{assume.centered}, \code{ddof},
    \code{n.jobs}, \code{verbose}, \code{ordered = TRUE} to add banding and tapering, and
    \code{allow.indefinite}.}
  \item{foldid}{The fold of each row. It replaces the random splits.}
  \item{groups}{A label for each row. Rows of one group are never split apart, and count as dependent.}
  \item{seed}{Fixes the splits. \code{NULL} draws it from R's generator, which is otherwise left alone.}
}
\value{
A list of class \code{"pdlce.select"}: the winner's estimate as in \code{\link{pdlce}}, its name in
\code{selected}, each candidate's share in \code{weights}, and the ranked table in \code{cv.results}.
Its column \code{tied} marks the candidates that these splits cannot tell from the winner.
}
\examples{
if (pdlce.available()) {
  x <- pdlce.srbct()$x[, 21:60]
  best <- pdlce.select(x, list(
    sparse = pdlce.candidate("sparse", lam = 0.2),
    shrunk = pdlce.candidate("ledoit-wolf")
  ))
  print(best)
  plot(best)
}
}
