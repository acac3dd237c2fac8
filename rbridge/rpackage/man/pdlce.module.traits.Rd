\name{pdlce.module.traits}
\alias{pdlce.module.traits}
\alias{plot.pdlce.module.traits}
\title{Relate Modules to Traits}
\description{
Tests the correlation of each module's score with each trait. The tests allow for the
\code{covariates}, \code{groups}, \code{rows} and \code{weights} that the modules were found with.
}
\usage{
pdlce.module.traits(modules, traits, fdr = 0.05, method = "pearson")

\method{plot}{pdlce.module.traits}(x, type = c("heatmap", "network"), ...)
}
\arguments{
  \item{modules}{A result of \code{\link{pdlce.find.modules}}.}
  \item{traits}{A vector, a matrix or a data frame, such as some columns of \code{colData} or
    \code{pData}. Its rows are matched to the observations by name if both have names. A factor
    becomes an indicator of each level, such as \code{"sex=male"}. Missing values are left out pair
    by pair. A trait that does not vary is left out, with a warning.}
  \item{fdr}{The false discovery rate, over all pairs of a module and a trait. 1 keeps every pair.}
  \item{method}{\code{"pearson"}, or for skewed traits \code{"spearman"} or \code{"kendall"}.}
  \item{x}{A result of \code{pdlce.module.traits}.}
  \item{type}{The picture to draw. The default, the heatmap, shows every module's size and every
    correlation, and marks the significant ones with a star. Its text shrinks to fit, so many
    modules need a tall device.}
  \item{...}{Graphical parameters, such as \code{main}.}
}
\value{
A network of the significant pairs, of class \code{c("pdlce.module.traits", "pdlce.network")}, with
the components that \code{\link{pdlce.discover}} describes. In the table of
\code{\link{pdlce.edges}}, the \code{source} is a module and the \code{target} a trait. \code{plot}
returns \code{x} invisibly.
}
\references{
\refFdr
}
\seealso{
\code{\link{pdlce.edges}} lists the pairs with their correlations and q values.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  genes <- pdlce.srbct()
  shuffled <- sample(63)
  modules <- pdlce.find.modules(log(genes$x[shuffled, 1:60]))
  related <- pdlce.module.traits(modules, data.frame(type = genes$y[shuffled]))
  print(head(pdlce.edges(related)))
  plot(related)
}
}
