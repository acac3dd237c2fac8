\name{pdlce.impute}
\alias{pdlce.impute}
\title{Fill In Missing Values}
\description{
Replaces each \code{NA} by its conditional mean, given the other values of its observation, under
the Gaussian distribution that a fit describes. The fit may have been stored, and need not have had
missing values itself. This needs Python.
}
\usage{
pdlce.impute(fit, x, return.std = FALSE, s = NULL, ..., lambda = NULL,
             center = fit[["center"]], covariates = NULL)
}
\arguments{
  \item{fit}{A fit. The methods \code{"latent"}, \code{"counts"} and \code{"composition"} are
    refused, since their estimates do not describe the values themselves.}
  \item{x}{A matrix or a data frame of observations, or a vector for one. Columns are matched by
    name.}
  \item{return.std}{Whether to return the conditional standard deviations too.}
  \argChoice
  \argEmptyDots
  \argCenter
  \item{covariates}{Those of \code{x}, if the fit had any. Their effects are part of the imputed
    values.}
}
\details{
With m the missing and o the observed variables of an observation, the imputed values are
\deqn{\mu_m + \Sigma_{mo} \Sigma_{oo}^{-1} (x_o - \mu_o).}{mu[m] + Sigma[m, o] Sigma[o, o]^-1 (x[o]
- mu[o]).}

Do not go on to test imputed values as if they were data. They lie exactly on the fitted
regressions, so they inflate correlations and make p values too small. Give the incomplete data to
\code{\link{pdlce.discover}}, with its option \code{missing}.
}
\value{
\code{x} with its missing values filled in. Observed values, and columns that the fit does not have,
are unchanged. With \code{return.std = TRUE} it is a list of two.
  \item{imputed}{The completed data.}
  \item{std}{The same form, with the standard deviation of each missing value, and zero for each
    observed value of a fitted variable.}
}
\seealso{
\code{\link{pdlce.low.rank}} usually imputes best.
}
\examples{
if (pdlce.available()) {
  fit <- pdlce.low.rank(USJudgeRatings[-(1:2), ])
  judges <- USJudgeRatings[1:2, ]
  judges[1, "INTG"] <- judges[2, "ORAL"] <- NA
  print(pdlce.impute(fit, judges, return.std = TRUE))
}
}
