\name{predict.pdlce.modules}
\alias{predict.pdlce.modules}
\title{Module Scores of New Observations}
\description{
Scores new observations on modules that were found in other data. This needs Python.
}
\usage{
\method{predict}{pdlce.modules}(object, newx = NULL, ..., newdata = NULL,
        covariates = NULL, depth = NULL)
}
\arguments{
  \item{object}{A result of \code{\link{pdlce.find.modules}}.}
  \item{newx, newdata}{The new observations, under either name and in any form that
    \code{\link{pdlce.find.modules}} takes. If both data sets name their variables, those are picked
    by name. Values may be missing.}
  \argEmptyDots
  \item{covariates, depth}{Those of the new observations. Each is required if the modules were found
    with it.}
}
\value{
A matrix like \code{object$scores}, with a row for each new observation and a column for each
module.
}
\seealso{
\code{\link{pdlce.preservation}} tells whether the modules hold in the new data.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  x <- log(pdlce.srbct()$x[sample(63), 1:60])
  print(predict(pdlce.find.modules(x[1:60, ]), x[61:63, ]))
}
}
