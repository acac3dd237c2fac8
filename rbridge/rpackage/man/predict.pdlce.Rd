\name{predict.pdlce}
\alias{predict.pdlce}
\title{Score New Observations under a Fit}
\description{
Measures how unusual each new observation is under the Gaussian distribution that a fit describes.
An observation with missing values is scored on the values that it has.
}
\usage{
\method{predict}{pdlce}(object, newx = NULL, type = c("mahalanobis", "log.density"),
        s = NULL, ..., lambda = NULL, newdata = NULL,
        center = object[["center"]], covariates = NULL, depth = NULL)
}
\arguments{
  \item{object}{A fit, such as that of \code{\link{cv.pdlce}}.}
  \item{newx, newdata}{The new observations, under either name: a matrix, a data frame, or a vector
    for one observation. Columns are matched by name.}
  \item{type}{The squared Mahalanobis distance, which is the default, or the log-density.}
  \argChoice
  \argEmptyDots
  \argCenter
  \item{covariates, depth}{Those of the new observations, if the fit had any.}
}
\details{
Python is needed for a low-rank fit, for one with covariates, and for the methods \code{"latent"},
\code{"counts"} and \code{"composition"}.
}
\value{
A vector with a number for each observation, which is \code{NA} if it has no values.
}
\seealso{
\code{\link{pdlce.validate}} gives p values for the distances, and also judges the observations that
the fit was made from. \code{\link{pdlce.impute}} predicts missing values.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  fit <- pdlce(x[-(1:3), ], lam = 0.2, min.eig = 0.2)
  print(predict(fit, x[1:3, ]))
}
}
