\name{pdlce.shrink}
\alias{pdlce.shrink}
\title{Dense Estimates with Nothing to Tune}
\description{
Two positive-definite estimators that do not aim at exact zeros. Nonlinear shrinkage assumes no
structure. The hierarchical estimator suits nested clusters of variables that mostly move together,
such as industries within sectors.
}
\usage{
pdlce.shrink(x, family = c("nonlinear", "hierarchical"), ...)
}
\arguments{
  \item{x}{\textData}
  \item{family}{The estimator. The default is \code{"nonlinear"}.}
  \argDots
}
\details{
Nonlinear shrinkage (Ledoit and Wolf, 2020) keeps the eigenvectors \eqn{u_k} of the sample
covariance matrix, and estimates the eigenvalues that solve \deqn{\min_d \Vert \sum_k d_k u_k u_k^T
- \Sigma \Vert_F,}{minimise ||sum of d_k u_k u_k' - Sigma||,} where \eqn{\Sigma}{Sigma} is the true
covariance. The published formulas break down when there are about as many variables as
observations, and with duplicates, unequal weights or dependent observations. There the eigenvalues
are the variances of held-out observations.

The hierarchical estimator clusters the variables by average linkage, in each of several bootstrap
samples. It replaces each correlation by the mean correlation between the two clusters that its
variables were in when they joined, and averages these matrices. This adapts the estimator of
Bongiorno and Challet (2021): here a negative mean counts as zero, which keeps the estimate positive
definite.
}
\value{
A list of class \code{"pdlce"}, with these components.
  \valMatrices
  \valCenter
  \item{eigenvalues, cross.validated}{For nonlinear shrinkage, the shrunk eigenvalues, and whether
    held-out variances took the place of the formula.}
  \valSparsity
  \valSizes
  \valRemarks
  \valCall

\otherComponents
}
\section{Options}{
\optionsIntro
\subsection{The data}{\describe{
  \optMeasurementMethod
  \optMissingEm
  \optRows
  \optGroups
  \optCovariates
  \optWeights
  \optConstant
  \optCentered
}}
\subsection{Nonlinear shrinkage}{\describe{
  \item{\code{formula = "analytical"}}{Ledoit and Wolf's formula of 2020. \code{"quadratic-inverse"}
    is that of 2022.}
  \item{\code{scale = "covariance"}}{Shrinks the covariance matrix, as published.
    \code{"correlation"} shrinks the correlation matrix, so that the units of the variables do not
    matter.}
  \item{\code{ddof = 1}}{Variances are divided by the number of observations minus \code{ddof}, and
    minus the rank of any covariates.}
}}
\subsection{The hierarchical estimator}{\describe{
  \item{\code{n.bootstraps = 50}}{The number of bootstrap samples.}
  \item{\code{seed = 0}}{The seed of the bootstrap. \textSeed}
  \optDdof
}}
}
\references{
Ledoit, O. and Wolf, M. (2020). Analytical nonlinear shrinkage of large-dimensional covariance
matrices. \emph{Annals of Statistics} 48, 3043--3065.

Ledoit, O. and Wolf, M. (2022). Quadratic shrinkage for large covariance matrices. \emph{Bernoulli}
28, 1519--1547.

Bongiorno, C. and Challet, D. (2021). Covariance matrix filtering with bootstrapped hierarchies.
\emph{PLoS ONE} 16, e0245092.
}
\seealso{
\code{\link{pdlce.select}} compares these with \code{\link{cv.pdlce}} and
\code{\link{pdlce.low.rank}} on your data.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  truth <- pdlce.model("block", 20, block.size = 4)
  x <- matrix(rnorm(2000), 100) \%*\% chol(truth)
  print(pdlce.shrink(x, scale = "correlation"))
}
}
