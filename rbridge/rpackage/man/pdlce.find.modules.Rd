\name{pdlce.find.modules}
\alias{pdlce.find.modules}
\title{Sets of Variables That Rise and Fall Together}
\description{
Finds \emph{modules} of variables, such as co-expressed genes, and each module's score in every
observation. Only pairs that a test discovers can start a module, so noise gives none. Strong
factors are damped during the search, so that they do not hide small modules.
}
\usage{
pdlce.find.modules(x, ..., signed = FALSE, min.size = 5, resolution = 1)
}
\arguments{
  \item{x}{\textData}
  \argDots
  \item{signed}{Whether a module's members must all move in the same direction.}
  \item{min.size}{The minimum number of variables in a module. A smaller module is merged into the
    one whose score is closest to its own, if they correlate beyond 0.5, and is otherwise
    dissolved.}
  \item{resolution}{The resolution of the Leiden algorithm, which finds communities in the network
    of discovered pairs. Larger values give more and smaller modules.}
}
\value{
A list of class \code{"pdlce.modules"}, with these components.
  \item{table}{A data frame with each \code{variable}, its \code{module}, which is 0 for none, and
    its \code{membership}. That is its correlation with the module's score, or \code{NA} without a
    module.}
  \item{scores}{A matrix with a column for each module, which holds its first principal component,
    or eigengene. Its variance is 1.}
  \item{memberships}{The correlation of every variable with every module's score, which WGCNA calls
    kME.}
  \item{hubs}{A data frame with each \code{module}, its \code{size}, the proportion of its variance
    that its score has \code{explained}, and its \code{hubs}, which are its most central members.}
  \item{n.modules}{The number of modules.}
  \valRemarks
  \valCall

\otherComponents
}
\section{Options}{
\optionsIntro
\describe{
  \item{\code{fdr = 0.05}}{The false discovery rate of the pairs from which modules start.}
  \optMethod
  \optMissing
  \optRows
  \optGroups
  \optCovariates
  \optWeights
  \optDepth
  \optConstant
  \optJobs
  \optVerbose
}
}
\references{
\refLeiden

Botía, J. A. and others (2017). An additional k-means clustering step improves the biological
features of WGCNA gene co-expression networks. \emph{BMC Systems Biology} 11, 47.
}
\seealso{
\code{\link{plot.pdlce.modules}} shows the modules, and \code{\link{pdlce.graph}} exports them.
\code{\link{pdlce.module.traits}} relates them to traits, \code{\link{predict.pdlce.modules}} scores
new observations, and \code{\link{pdlce.preservation}} judges them in a second data set.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  x <- log(pdlce.srbct()$x[sample(63), 1:60])
  modules <- pdlce.find.modules(x)
  print(modules)
  print(head(modules$table))
}
}
