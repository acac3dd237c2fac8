\name{pdlce}
\alias{pdlce}
\alias{pdlce.cov}
\title{Sparse, Positive-Definite Covariance at a Given Threshold}
\description{
\code{pdlce} estimates from data, and \code{pdlce.cov} from any symmetric matrix. The estimate has
exact zeros and no eigenvalue below a floor.
}
\usage{
pdlce(x, lam = NULL, penalty = "scad", ...)
pdlce.cov(s, lam = NULL, penalty = "scad", ..., standard = TRUE)
}
\arguments{
  \item{x}{A numeric matrix, sparse matrix or data frame, with one variable in each column.
    Or an \code{ExpressionSet}, a \code{SummarizedExperiment}, a \code{DGEList} or an \code{EList},
    whose genes are then the variables.}
  \item{s}{A covariance or correlation matrix. It may be indefinite.}
  \item{lam}{The threshold: a number, or a matrix in which 0 frees an entry and \code{Inf} forces a
    zero. In \code{pdlce} it is \eqn{2\sqrt{\log(d)/n}}{2 sqrt(log(d) / n)} by default, or 0 with
    \code{fdr}. It is also called \code{lambda} and \code{lam.vec}.}
  \item{penalty}{\code{"scad"}, \code{"mcp"}, \code{"hard"}, \code{"l1"}, \code{"adaptive"}, \code{"lq"},
    \code{"l0"}, or a result of \code{\link{pdlce.penalty}}.}
  \item{...}{Options; see Details.}
  \item{standard}{Penalise correlations and keep the variances. If \code{FALSE}, penalise \code{s} itself,
    with a free diagonal.}
}
\details{
Every option of the Python class \code{SparseCovariance} can be given, with dots or underscores.
Names on a matrix or a vector are matched to the variables, or to the rows.
\describe{
  \item{\code{min.eig = 1e-3}}{The eigenvalue floor, or a vector with a floor for each variable.
    Raise it if you will invert the estimate.}
  \item{\code{scale = "correlation"}}{Or \code{"covariance"}, with a free diagonal.}
  \item{\code{method = "pearson"}}{Or \code{"spearman"} or \code{"kendall"}, which resist outliers.
    \code{"latent"} is for yes/no and ordinal items, and takes ordered factors and logicals as they are.
    \code{"counts"} is for genes counted in cells, and \code{"composition"} for shares of a total.}
  \item{\code{rows = "independent"}}{Or \code{"series"}, for rows in the order of time, or
    \code{"frequencies"}, where \code{weights} counts identical records.}
  \item{\code{groups}}{A label for each row, shared by rows that belong together, such as one subject's
    visits. With \code{rows = "series"}, each group is a series.}
  \item{\code{covariates}}{A vector, matrix or data frame whose effects are taken out of every variable.
    Factors, text and logicals are categories.}
  \item{\code{depth}}{For \code{method = "counts"}, each row's total over all genes; by default its sum.}
  \item{\code{missing = "raise"}}{Or \code{"pairwise"}, for cells that are missing by chance, or \code{"em"}, for
    cells that are missing for reasons that the observed ones show. A row that lacks a covariate or a group
    is then left out, with a warning.}
  \item{\code{constant = "raise"}}{Or \code{"keep"}, to hold a constant column as uncorrelated.}
  \item{\code{weights}}{One for each row. Whole numbers count as repeated rows.}
  \item{\code{fdr}}{Keep only the pairs discovered at this false discovery rate.}
  \item{\code{assume.centered = FALSE}, \code{ddof = 0}}{\code{ddof = 1} divides as \code{cov} does.}
  \item{\code{entrywise = FALSE}}{Scale the threshold by each entry's standard error.}
  \item{\code{n.factors = 0}}{Principal factors to take out first, or \code{"auto"}.
    \code{shrink.factors = TRUE} lowers their eigenvalues by what noise adds.}
  \item{\code{free}, \code{zeros}}{Pairs left unpenalised or forced to zero: a two-column matrix of
    names or positions, a list of pairs, a result of \code{\link{pdlce.edges}}, or a logical matrix.}
  \item{\code{sparse.output = FALSE}}{Hold no dense matrix, for very many variables.}
  \item{\code{n.subsamples = 0}, \code{n.jobs}, \code{seed}}{Selection frequencies over random halves.}
  \item{\code{solver = "auto"}, \code{tol = 1e-6}, \code{max.iter = 5000}}{The solver and its stop.}
  \item{\code{verbose = FALSE}}{Show the stage and the gap of a long fit.}
}
\code{pdlce.cov} takes \code{min.eig}, \code{unit.diagonal}, \code{solver}, \code{tol} and
\code{max.iter}. See also \code{\link{pdlce.repair}}. Errors have class \code{"pdlce_error"} and warnings \code{"pdlce_warning"}.
}
\value{
A list of class \code{"pdlce"}, which needs no Python to be saved, read, printed or plotted.
  \item{sigma, theta, omega}{The covariance, the correlation and the inverse covariance. With
    \code{sparse.output} the first two are sparse matrices and \code{omega} is absent.}
  \item{lam, zero.share, smallest.eigenvalue}{The threshold, the share of zeros off the diagonal,
    and the smallest eigenvalue of the estimated correlation matrix.}
  \item{gap, converged, n.iter}{The relative distance to a proven bound on the optimum, and how the
    solver ended.}
  \item{loadings, remainder, stability}{With \code{n.factors} and \code{n.subsamples}.}
  \item{modules}{Each variable's module, if the graph is small: see \code{\link{pdlce.graph}}.}
}
\examples{
if (pdlce.available()) {
  x <- pdlce.srbct()$x[, 21:60]
  fit <- pdlce(x, lam = 0.3)
  print(fit)
  print(pdlce.cov(cov(x), 0.3, "l1"))
}
}
