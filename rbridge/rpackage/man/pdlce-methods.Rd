\name{pdlce-methods}
\alias{pdlce-methods}
\alias{pdlce.edges}
\alias{coef.pdlce}
\alias{coef.cv.pdlce}
\alias{plot.pdlce}
\alias{plot.cv.pdlce}
\alias{plot.pdlce.select}
\alias{print.pdlce}
\alias{print.cv.pdlce}
\alias{print.pdlce.select}
\alias{summary.pdlce}
\alias{print.summary.pdlce}
\title{Read and Draw a Fit}
\description{
None of these needs Python. The heat map is clustered, and leaves exact zeros white.
}
\usage{
\method{coef}{pdlce}(object, type = c("covariance", "correlation"), ...)
\method{coef}{cv.pdlce}(object, s = NULL, type = c("covariance", "correlation"), ...)
\method{plot}{pdlce}(x, ...)
\method{plot}{cv.pdlce}(x, type = c("curve", "heatmap"), ...)
\method{plot}{pdlce.select}(x, type = c("ranking", "heatmap"), ...)
\method{print}{pdlce}(x, digits = max(3, getOption("digits") - 3), ...)
\method{summary}{pdlce}(object, ...)
pdlce.edges(fit)
}
\arguments{
  \item{object, x, fit}{A fit.}
  \item{type}{Which matrix, or which picture.}
  \item{s}{\code{"lambda.min"} or \code{"lambda.1se"}; by default the one that was fitted.
    Both estimates have the same floors.}
  \item{digits}{Significant digits.}
  \item{...}{Graphical parameters for the plots; otherwise ignored.}
}
\value{
\code{coef} returns a sparse symmetric \code{Matrix}. \code{pdlce.edges} returns a data frame of the
non-zero pairs, strongest first; with factors, those of the remainder.
}
\examples{
if (pdlce.available()) {
  x <- pdlce.srbct()$x[, 21:60]
  cv <- cv.pdlce(x, min.eig = 0.1)
  print(summary(cv))
  print(coef(cv, s = "lambda.1se")[1:4, 1:4])
  plot(cv, type = "heatmap")
}
}
