\name{pdlce.find.modules}
\alias{pdlce.find.modules}
\title{Sets of variables that rise and fall together}
\description{
Finds modules of variables, and each module's score in every row. Only pairs that a test discovers can
start a module, so noise gives none.
}
\usage{
pdlce.find.modules(x, ..., signed = FALSE, min.size = 5, resolution = 1)
}
\arguments{
  \item{x}{A matrix, a sparse matrix or a data frame, with one variable in each column.}
  \item{...}{\code{fdr}, \code{method}, \code{missing}, \code{covariates} and the other options for the
    rows, as in \code{\link{pdlce.discover}}.}
  \item{signed}{Whether a module's members must all move the same way.}
  \item{min.size}{The fewest variables in a module.}
  \item{resolution}{Louvain's parameter. Larger values give more and smaller modules.}
}
\value{
A list of class \code{"pdlce.modules"}. \code{print} and \code{summary} name each module's hubs, and
\code{plot} draws the correlations in the order of the modules.
\item{table}{Each \code{variable}, its \code{module}, which is 0 for none, and its \code{membership}, which
  is its correlation with the module's score.}
\item{scores}{Each module's first principal component, in a column with variance 1.}
}
\examples{
if (pdlce.available()) {
  genes <- pdlce.srbct()
  modules <- pdlce.find.modules(log(genes$x))
  print(modules)
  plot(pdlce.discover(modules$scores, other = data.frame(type = genes$y)), type = "heatmap")
}
}
