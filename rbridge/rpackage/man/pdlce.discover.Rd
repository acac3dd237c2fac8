\name{pdlce.discover}
\alias{pdlce.discover}
\title{Test Which Pairs of Variables Are Correlated}
\description{
Tests every pair of variables, and keeps those that are discovered at a given false discovery rate.
Use it for a network that you will interpret or publish. No correlation is shrunk, and no dense
matrix of all variables is held.
}
\usage{
pdlce.discover(x, fdr = 0.05, ..., other = NULL, partial = FALSE,
               min.correlation = NULL, groups = NULL, covariates = NULL,
               depth = NULL)
}
\arguments{
  \item{x}{\textData}
  \item{fdr}{The false discovery rate, which is the expected proportion of false pairs among those
    discovered. 1 gives every pair.}
  \argDots
  \item{other}{Further variables of the same observations, which are matched by name. Only the pairs
    of a variable in \code{x} and one of these are then tested, and \code{method} may name a method
    for each of the two. A factor becomes an indicator of each of its levels.}
  \item{partial}{Whether to test partial correlations, which are those of each pair given all other
    variables. The effective sample size must then exceed the number of variables.}
  \item{min.correlation}{If given, the test is that a correlation exceeds this in size, and not
    merely that it differs from zero.}
  \item{groups}{\textGroups}
  \item{covariates}{\textCovariates}
  \item{depth}{\textDepth}
}
\details{
Each pair is tested at its own effective sample size, which is smaller where the tails are heavy or
the observations depend on each other. The procedure of Benjamini and Hochberg (1995) then chooses
the pairs.

Declare time series, repeated measures and batches by \code{rows}, \code{groups} and
\code{covariates}. Groups are taken to be independent of each other. Covariates are taken to have
additive, linear effects, so give an interaction or a curve as a further covariate.
}
\value{
A list of class \code{"pdlce.network"}, with these components.
  \valNetwork
  \valTested
  \item{n.samples, n.features}{The numbers of observations and of variables.}
  \valModules
  \valRemarks
  \valCall

\otherComponents

The table of \code{\link{pdlce.edges}} has each pair's \code{source} and \code{target}, its sample
\code{correlation}, the \code{low} and \code{high} ends of a 95\% confidence interval, its
\code{p.value} and \code{q.value}, and its number of observations \code{n}. With \code{other}, the
source is in \code{x} and the target in \code{other}.
}
\section{Options}{
\optionsIntro
\describe{
  \optMethod
  \optMissing
  \optRows
  \optWeights
  \optConstant
  \optJobs
  \optVerbose
}
}
\references{
\refFdr
}
\seealso{
\code{\link{plot.pdlce.network}} and \code{\link{pdlce.graph}} show the network.
\code{\link{pdlce.differences}} compares two samples, and \code{\link{pdlce.find.modules}} finds
sets of variables.
}
\examples{
if (pdlce.available()) {
  genes <- pdlce.srbct()
  # The pairs that are correlated within the types of tumour.
  network <- pdlce.discover(log(genes$x[, 1:20]), covariates = genes$y)
  print(network)
  print(head(pdlce.edges(network)))
}
}
