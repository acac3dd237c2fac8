\name{pdlce-methods}
\alias{pdlce-methods}
\alias{coef.pdlce}
\alias{coef.cv.pdlce}
\alias{vcov.pdlce}
\alias{as.matrix.pdlce}
\alias{predict.pdlce}
\alias{solve.pdlce}
\alias{simulate.pdlce}
\alias{update.pdlce}
\alias{plot.pdlce}
\alias{plot.cv.pdlce}
\alias{plot.pdlce.select}
\alias{print.pdlce}
\alias{print.cv.pdlce}
\alias{print.pdlce.select}
\alias{summary.pdlce}
\alias{print.summary.pdlce}
\title{Read, Use and Draw a Fit}
\description{
These need no Python, but for \code{update}, \code{solve} and \code{simulate}, for \code{predict} and the heat map
of a low-rank fit, for \code{predict} on a fit with covariates or with the
methods for items, counts and shares, and for the second estimate of a large fit (see \code{s}).
 The heat map is clustered, and leaves exact zeros white. The network
needs \pkg{igraph}, and draws each variable's three strongest pairs (\code{edges.per.variable}).
Its colours are the modules of \code{\link{pdlce.graph}}, which may ask Python for them.
}
\usage{
\method{coef}{pdlce}(object, type = c("covariance", "correlation"), ..., s = NULL, lambda = NULL)
\method{coef}{cv.pdlce}(object, s = NULL, type = c("covariance", "correlation"), ..., lambda = NULL)
\method{vcov}{pdlce}(object, s = NULL, ..., lambda = NULL)
\method{as.matrix}{pdlce}(x, type = c("covariance", "correlation"), ..., s = NULL, lambda = NULL)
\method{predict}{pdlce}(object, newx = NULL, type = c("mahalanobis", "log.density"), s = NULL, ...,
        lambda = NULL, newdata = NULL, center = object[["center"]],
        covariates = NULL, depth = NULL)
\method{solve}{pdlce}(a, b, ...)
\method{simulate}{pdlce}(object, nsim = 1, seed = NULL, ...)
\method{update}{pdlce}(object, ..., evaluate = TRUE)
\method{plot}{pdlce}(x, type = c("heatmap", "network"), ...)
\method{plot}{cv.pdlce}(x, type = c("curve", "heatmap", "network"), ...)
\method{plot}{pdlce.select}(x, type = c("ranking", "heatmap", "network"), ...)
\method{print}{pdlce}(x, digits = max(3, getOption("digits") - 3), ...)
\method{summary}{pdlce}(object, ..., digits = NULL)
}
\arguments{
  \item{object, x, a}{A fit.}
  \item{b}{A vector or a matrix with one row for each variable, matched by name. Without it, \code{solve} gives the inverse.}
  \item{nsim, seed}{How many Gaussian rows to draw, and a seed. \code{NULL} follows \code{set.seed}.}
  \item{type}{Which matrix, which value for each row, or which picture.}
  \item{s, lambda}{\code{"lambda.min"}, \code{"lambda.1se"} or the value of either; by default the one
    that was fitted. Both estimates have the same floors. A fit holds no others. With more than 300
    variables, and at most three times as many rows, a fit keeps its data in \code{other.request}, and
    asks Python for the second estimate only when that is wanted.}
  \item{covariates, depth}{Those of the new rows, if the fit had any.}
  \item{newx, newdata}{Rows to judge, on their observed cells. Columns are matched by name.}
  \item{center}{The variables' means, which a fit from a matrix or a sketch does not know.}
  \item{evaluate}{Whether to fit, or only to return the call.}
  \item{digits}{Significant digits.}
  \item{...}{Graphical parameters for the plots, and changed options for \code{update}.}
}
\value{
\code{coef} returns a sparse symmetric \code{Matrix}, and \code{vcov} and \code{as.matrix} an ordinary
one. \code{predict} returns each row's squared Mahalanobis distance or Gaussian log-density, and
\code{NA} for a row with no values. \code{solve} returns the inverse of the covariance times \code{b}, without
forming that inverse. \code{simulate} returns a matrix with one row for each draw.
}
\examples{
if (pdlce.available()) {
  x <- log(pdlce.srbct()$x[, 21:60])
  cv <- cv.pdlce(x[-(1:3), ])
  print(summary(cv))
  print(coef(cv, s = "lambda.1se")[1:4, 1:4])
  print(predict(cv, x[1:3, ], "log.density"))
  plot(cv, type = "heatmap")
}
}
