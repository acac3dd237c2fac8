\name{update.pdlce}
\alias{update.pdlce}
\title{Fit Again with Other Options or Data}
\description{
Repeats the call that made a fit, with some of its arguments changed. An option is replaced under
whichever of its names it was given.
}
\usage{
\method{update}{pdlce}(object, ..., evaluate = TRUE)
}
\arguments{
  \item{object}{A fit, such as that of \code{\link{cv.pdlce}}.}
  \item{...}{The arguments to change or add, by name. \code{x = newx, tuned = object} refits a tuned
    fit on new data without tuning it again.}
  \item{evaluate}{If \code{FALSE}, the new call is returned and is not run.}
}
\value{
The new fit, or its call.
}
\seealso{
The pages of \code{\link{cv.pdlce}} and \code{\link{pdlce}} list their options.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  fit <- pdlce(x, lam = 0.3)
  print(update(fit, penalty = "l1"))
}
}
