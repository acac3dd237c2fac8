\name{pdlce-package}
\docType{package}
\alias{pdlce-package}
\alias{pdlce-methods}
\title{Sparse, Positive-Definite Covariance Estimation: Where to Start}
\description{
With many variables and few observations, the sample covariance matrix is noisy and cannot be
inverted. This package estimates covariance and correlation matrices that are \emph{sparse}, so that
unrelated pairs are exactly zero, and \emph{positive definite}, so that they can be inverted. It
also tests which pairs are correlated, and finds modules of variables.

Start with \code{cv.pdlce(x)}, where \code{x} has one observation in each row and one variable in
each column. If a few common causes, such as the market or a tissue, correlate most of your
variables, start with \code{pdlce.low.rank(x)}. Both tune themselves.

The computations run in Python, but you need not know any. Run \code{\link{pdlce.install}} once to
set it up, unless \code{\link{pdlce.available}} already returns \code{TRUE}.
}
\section{Which function to use}{
\describe{
  \item{To estimate a covariance matrix}{\code{\link{cv.pdlce}} is the sparse estimator, and
    \code{\link{pdlce}} is the same at a given threshold. \code{\link{pdlce.low.rank}} adds common
    factors. \code{\link{pdlce.shrink}} has two dense estimators, and \code{\link{pdlce.baseline}}
    the classical thresholding, banding and tapering. \code{\link{pdlce.select}} chooses among them,
    or blends them.}
  \item{To start from a matrix}{\code{\link{pdlce.repair}} makes it positive definite, and
    \code{\link{pdlce.cov}} makes it sparse too.}
  \item{To find a network}{\code{\link{pdlce.discover}} tests which pairs are correlated, and
    \code{\link{pdlce.differences}} which differ between two samples. \code{\link{pdlce.edges}} and
    \code{\link{pdlce.graph}} give the pairs as a table and as a graph.}
  \item{To find modules}{\code{\link{pdlce.find.modules}} finds sets of variables that move
    together, such as co-expressed genes. \code{\link{pdlce.module.traits}} relates them to traits,
    and \code{\link{pdlce.preservation}} judges them in a second data set.}
  \item{To use a fit}{\code{\link{coef.pdlce}} extracts the matrix. See also
    \code{\link{summary.pdlce}}, \code{\link{plot.pdlce}}, \code{\link{predict.pdlce}},
    \code{\link{solve.pdlce}}, \code{\link{simulate.pdlce}} and \code{\link{update.pdlce}}.
    \code{\link{pdlce.validate}} finds outliers and understated risk, and \code{\link{pdlce.impute}}
    fills in missing values.}
  \item{To work with compressed observations}{See \code{\link{pdlce.sketch}}.}
  \item{To run a simulation study}{\code{\link{pdlce.compare}} compares estimators on the matrices
    of \code{\link{pdlce.model}}, and \code{\link{pdlce.rate}} checks how fast an error falls.}
  \item{To get data}{\code{\link{pdlce.read.table}} reads a file, and \code{\link{pdlce.srbct}} is
    an example.}
}
}
\section{Conventions}{
Names on a matrix or a vector, such as weights, covariates or a matrix of thresholds, are matched to
the names of the variables or of the observations. Positions count from 1.

Results are plain lists. They can be saved with \code{saveRDS}, and read and printed where there is
no Python. The page of each method says when it needs Python.

Errors have the class \code{"pdlce_error"}, and warnings the class \code{"pdlce_warning"}.
}
\section{For users of PDSCE}{
\tabular{ll}{
  \strong{PDSCE} \tab \strong{pdlce} \cr
  \code{pdsoft(s, lam)} \tab \code{pdlce.cov(s, lam, "l1")} \cr
  \code{pdsoft(s, lam, standard = FALSE)} \tab \code{pdlce.cov(s, lam, "l1", standard = FALSE)} \cr
  \code{$sigma}, \code{$theta}, \code{$omega} \tab the same names \cr
  \code{tau} \tab \code{min.eig}, on another scale \cr
  \code{pdsoft.cv(x)} \tab \code{cv.pdlce(x, "l1", nsplits = 10, min.eig = 0.001)} \cr
  \code{lam.vec}, \code{nsplits} \tab the same names \cr
  \code{n.tr = m} \tab \code{test.size = nrow(x) - m} \cr
  \code{$best.lam}, \code{$lam.vec} \tab \code{$lambda.min}, \code{$lambda} \cr
  \code{$cv.err} \tab \code{$cvm}, on another scale \cr
  \code{band.chol.cv(x, k.vec)} \tab \code{pdlce.baseline(x, "banding", repair = TRUE)}
}
\itemize{
\item The thresholds are on the same scale. PDSCE leaves the diagonal of the correlation matrix
free, and \code{unit.diagonal = FALSE} makes \code{\link{pdlce.cov}} do so too.
\item \code{tau} is the weight of a logarithmic barrier, while \code{min.eig} is the bound on the
eigenvalues itself. Where that bound is reached, the two \code{omega} can differ widely, although
the two \code{sigma} are close.
\item \code{cv.err} is a \emph{sum} over the splits of the squared errors of the \emph{covariances}.
\code{cvm} is a \emph{mean} over the splits of the squared errors of the \emph{correlations}. So
they differ in size, and may choose different thresholds. For \code{pdsoft.cv(x, standard = FALSE)},
give \code{scale = "covariance"} and \code{loss = "squared_frobenius"}. On the same splits,
\code{nsplits} times \code{cvm} is then nearly \code{cv.err}.
\item \code{band.chol.cv} bands the Cholesky factor, and \code{\link{pdlce.baseline}} the matrix
itself, with \code{k.vec} as \code{bandwidths}. Both give a positive-definite band, but not the same
one.
}
}
\section{For users of CVTuningCov}{
The counterpart of \code{regular.CV} and \code{random.CV} is \code{\link{pdlce.baseline}} with
\code{scale = "covariance"} and \code{ddof = 1}. Without those two, its thresholds and losses are on
the scale of correlations, and its variances are divided by n.
\tabular{ll}{
  \strong{CVTuningCov} \tab \strong{pdlce.baseline} \cr
  \code{"Banding"}, \code{"Tapering"} \tab \code{"banding"}, \code{"tapering"} \cr
  \code{"SoftThresholding"} \tab \code{penalty = "l1", threshold.diagonal = TRUE} \cr
  \code{"HardThresholding"} \tab \code{penalty = "hard", threshold.diagonal = TRUE} \cr
  \code{k.grid} \tab \code{bandwidths}, or \code{lambda} for thresholds \cr
  \code{fold} \tab \code{nfolds} \cr
  \code{test.size}, \code{boot.num} \tab \code{test.size}, \code{n.splits} \cr
  \code{norm = "F"} \tab \code{loss = "squared_frobenius"} \cr
  \code{norm = "L2"} \tab \code{loss = "squared_spectral"} \cr
  \code{$CV.k[1]} \tab \code{$bandwidth.min} or \code{$lambda.min} \cr
  \code{$CV.pre.error[, 1]} \tab \code{$cvm} \cr
  \code{$CV.k[2]} \tab the choice with \code{cv = "reverse_kfold"}
}
The losses are equal if the folds are, and \code{foldid} sets them. \code{cvm} follows the order of
\code{lambda}, which decreases, or of \code{bandwidths}, which increases.
}
\references{
\refWen

\code{citation("pdlce")} says how to cite the method and the software.
}
\examples{
if (pdlce.available()) {
  # 100 observations of 20 variables, which are correlated in blocks of four.
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  fit <- cv.pdlce(x)
  print(fit)
  print(head(pdlce.edges(fit)))       # the strongest pairs
  sigma <- vcov(fit)                  # the covariance matrix
}
}
\keyword{package}
