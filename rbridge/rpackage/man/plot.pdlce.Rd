\name{plot.pdlce}
\alias{plot.pdlce}
\alias{plot.cv.pdlce}
\alias{plot.pdlce.select}
\title{Draw a Fit}
\description{
Draws the estimated correlations, their network, the cross-validation curve of a tuned fit, or the
ranking of a selection.
}
\usage{
\method{plot}{pdlce}(x, type = c("heatmap", "network"), ...)
\method{plot}{cv.pdlce}(x, type = c("curve", "heatmap", "network"), ...)
\method{plot}{pdlce.select}(x, type = c("ranking", "heatmap", "network"), ...)
}
\arguments{
  \item{x}{A fit.}
  \item{type}{The picture to draw. The default is the first that is listed.}
  \item{...}{Graphical parameters, by name. The network also takes \code{edges.per.variable = 3},
    the number of each variable's strongest pairs to draw.}
}
\details{
\describe{
  \item{\code{"heatmap"}}{The correlations, with the variables in clustered order. Exact zeros are
    white. For a low-rank fit this needs Python.}
  \item{\code{"network"}}{The strongest pairs among at most 300 variables, coloured by the modules
    of \code{\link{pdlce.graph}}. It needs the package \pkg{igraph}.}
  \item{\code{"curve"}}{The mean held-out loss and its standard error, against the threshold or the
    bandwidth. Vertical lines mark the choices of the two rules.}
  \item{\code{"ranking"}}{Each candidate's held-out loss above the best, with the standard error of
    that difference. A cross marks a candidate that has a note, such as that it is indefinite.}
}
}
\value{
\code{x}, invisibly.
}
\seealso{
\code{\link{pdlce.graph}} gives the network to draw as you like.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  fit <- pdlce(x, lam = 0.3)
  plot(fit)
}
}
