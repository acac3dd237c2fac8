\name{pdlce.find.modules}
\alias{pdlce.find.modules}
\alias{predict.pdlce.modules}
\title{Sets of Variables That Rise and Fall Together}
\description{
Finds modules of variables, such as co-expressed genes, and each module's score in every
observation. Only pairs that a test discovers can start a module, so noise gives none.
\code{predict} computes the scores of new observations.
}
\usage{
pdlce.find.modules(x, ..., signed = FALSE, min.size = 5, resolution = 1)

\method{predict}{pdlce.modules}(object, newx = NULL, ..., newdata = NULL,
  covariates = NULL, depth = NULL)
}
\arguments{
  \item{x}{A matrix, a sparse matrix or a data frame, with one variable in each column. Or an
    \code{ExpressionSet}, a \code{SummarizedExperiment}, a \code{DGEList} or an \code{EList}, whose
    genes are then the variables. Of a \code{SummarizedExperiment}, the first assay is used.}
  \item{...}{\code{fdr}, \code{method}, \code{missing}, \code{covariates} and the other options that
    describe the data, as in \code{\link{pdlce.discover}}. \code{predict} takes none.}
  \item{signed}{Whether a module's members must all move in the same direction.}
  \item{min.size}{The minimum number of variables in a module. A smaller module is merged into the
    one whose score is closest to its own, if they correlate beyond 0.5, and is otherwise dissolved.}
  \item{resolution}{The resolution of the Leiden algorithm. Larger values give more and smaller
    modules.}
  \item{object}{A result of \code{pdlce.find.modules}.}
  \item{newx, newdata}{The new observations, under either name and in any form that \code{x} may
    have. If both data sets name their variables, those are picked by name. Values may be missing.}
  \item{covariates, depth}{Those of the new observations. Each is required if the modules were found
    with it.}
}
\value{
\code{pdlce.find.modules} returns a list of class \code{"pdlce.modules"}. \code{print} and
\code{summary} name each module's hubs, and \code{plot} draws the correlations in the order of the
modules.
\item{table}{Each \code{variable}, its \code{module}, which is 0 for none, and its
  \code{membership}. That is its correlation with the module's score, or \code{NA} without a module.}
\item{scores}{A column for each module, with its first principal component, or eigengene. Its
  variance is 1.}
\item{memberships}{The correlation of every variable with every module's score, which WGCNA calls
  kME.}

\code{predict} returns a matrix like \code{scores}, with a row for each new observation.
}
\seealso{
\code{\link{pdlce.module.traits}}, \code{\link{pdlce.preservation}}, and \code{\link{pdlce.graph}}
to export the modules.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  x <- log(pdlce.srbct()$x)[sample(63), ]
  modules <- pdlce.find.modules(x[1:60, ])
  print(modules)
  print(predict(modules, x[61:63, ]))
}
}
