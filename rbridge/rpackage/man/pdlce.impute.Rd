\name{pdlce.impute}
\alias{pdlce.impute}
\title{Fill in Missing Values}
\description{
Replaces each \code{NA} by its conditional mean, given the other values of its observation, under the
Gaussian distribution that a fit describes. The fit may have been stored, and need not have had missing
values itself. The work is done in Python, and forms no dense matrix for a low-rank fit.
}
\usage{
pdlce.impute(fit, x, return.std = FALSE, s = NULL, ..., lambda = NULL,
             center = fit[["center"]], covariates = NULL)
}
\arguments{
  \item{fit}{A fit. The methods \code{"latent"}, \code{"counts"} and \code{"composition"} are refused,
    since their estimates do not describe the values themselves.}
  \item{x}{A matrix or a data frame of observations, or a vector for one. Columns are matched by name.}
  \item{return.std}{Whether to return the conditional standard deviations too.}
  \item{s, lambda}{Which estimate of a tuned fit to use, as in \code{\link{predict.pdlce}}.}
  \item{...}{Must be empty.}
  \item{center}{The variables' means, which a fit from a matrix or a sketch does not know.}
  \item{covariates}{Those of \code{x}, if the fit had any. Their effects are part of the imputed values.}
}
\details{
Do not go on to test imputed values as if they were data. They lie exactly on the fitted regressions, so
they inflate correlations and make p values too small. Give the incomplete data to
\code{\link{pdlce.discover}}, with its option \code{missing}.
}
\value{
\code{x} with its missing values filled in. Observed values, and columns that the fit does not have, are
unchanged. With \code{return.std = TRUE} it is a list of that, as \code{imputed}, and of \code{std}, which
has the same form and holds the standard deviation of each missing value and zero for each observed value of a fitted variable.
}
\seealso{\code{\link{pdlce.low.rank}}, which usually imputes best.}
\examples{
if (pdlce.available()) {
  cars <- log(datasets::mtcars[1:7])
  cars[1, "wt"] <- cars[2, "hp"] <- NA
  fit <- pdlce.low.rank(cars, missing = "em")
  print(pdlce.impute(fit, cars[1:2, ], return.std = TRUE))
}
}
