\name{pdlce.low.rank}
\alias{pdlce.low.rank}
\title{Common Factors Plus a Sparse Remainder}
\description{
The estimate for real tables with many more columns than rows. It tunes itself, and holds no matrix
of all pairs unless \code{vcov}, \code{coef} or \code{as.matrix} asks for one.
}
\usage{
pdlce.low.rank(x, penalty = "scad", ..., lam = NULL, seed = 0)
}
\arguments{
  \item{x}{A numeric matrix or data frame, with one variable in each column.}
  \item{penalty}{As in \code{\link{pdlce}}, for the remainder.}
  \item{lam}{The threshold on the residuals' correlations. By default it is tuned.}
  \item{seed}{For the splits.}
  \item{...}{\code{method}, \code{rows}, \code{groups}, \code{covariates}, \code{weights}, \code{constant},
    \code{assume.centered}, \code{tol}, \code{n.jobs} and \code{verbose}, as in \code{\link{pdlce}}. \code{ridge} says
    how much of the factors stays in the residuals, and is tuned by default.}
}
\value{
A list of class \code{"pdlce"}. The covariance is \code{tcrossprod(loadings) + remainder}, where
\code{remainder} is a sparse \code{Matrix}. \code{\link{pdlce.edges}} lists the remainder's pairs, which are
chosen to predict well and are not tested. \code{gap} is that of the remainder's blocks. The variances
are those to be expected of new rows, and lie near the sample's. See \link{pdlce-methods} for
\code{predict}, \code{solve}, \code{simulate} and \code{plot}.
}
\examples{
if (pdlce.available()) {
  x <- log(pdlce.srbct()$x)
  fit <- pdlce.low.rank(x)
  print(summary(fit))
  print(head(solve(fit, x[1, ] - fit$center)))
}
}
