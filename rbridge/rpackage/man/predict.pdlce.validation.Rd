\name{predict.pdlce.validation}
\alias{predict.pdlce.validation}
\title{Judge New Observations or a Portfolio by a Validation}
\description{
Gives a p value for whether each new observation is like the validated ones, or tells how far the
estimate understates a portfolio's risk. It repeats the refits in Python, so give it all new
observations in one call.
}
\usage{
\method{predict}{pdlce.validation}(object, newx = NULL, type = c("p.value", "risk.ratio"), ...,
        weights = NULL, covariates = NULL, depth = NULL)
}
\arguments{
  \item{object}{A result of \code{\link{pdlce.validate}}.}
  \item{newx}{The new observations. Columns are matched by name.}
  \item{type}{Whether to give the p values of \code{newx}, which is the default, or the risk ratio
    of a portfolio.}
  \argEmptyDots
  \item{weights}{A portfolio, with one weight for each variable. By default it is the
    minimum-variance portfolio, which each refit chooses anew. Weights that were optimised on the
    validated data get too low a ratio.}
  \item{covariates, depth}{Those of the new observations, if the validation had any.}
}
\value{
For \code{"p.value"}, a conformal p value for each row of \code{newx}. That is the proportion of
held-out observations that are at least as distant, counting the new one, or \code{NA} if it has no
values.

For \code{"risk.ratio"}, the portfolio's held-out standard deviation over the predicted one.
}
\seealso{
\code{\link{predict.pdlce}} gives the distances themselves.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  sparse <- pdlce.candidate("sparse", lam = 0.2, min.eig = 0.2)
  check <- pdlce.validate(sparse, x[-1, ], nfolds = 5)
  print(predict(check, x[1, ]))
  print(predict(check, type = "risk.ratio", weights = rep(1 / 20, 20)))
}
}
