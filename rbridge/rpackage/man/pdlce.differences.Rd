\name{pdlce.differences}
\alias{pdlce.differences}
\title{Test Which Correlations Differ between Two Samples}
\description{
Finds the pairs of variables whose correlation in \code{y} differs from that in \code{x}, at a given
false discovery rate.
}
\usage{
pdlce.differences(x, y, fdr = 0.05, ..., paired = NULL, groups = NULL,
                  covariates = NULL, depth = NULL, seed = 0)
}
\arguments{
  \item{x}{The first sample, such as the controls. \textData}
  \item{y}{The second sample, such as the cases. If the variables are named, their order does not
    matter.}
  \item{fdr}{The false discovery rate, which is the expected proportion of false pairs among those
    discovered.}
  \argDots
  \item{paired}{Whether the samples hold the same subjects, as before and after a treatment. Their
    groups, or else their observations, are then matched by name. If this is not given, samples that
    share names give a warning.}
  \item{groups}{\textGroups}
  \item{covariates}{\textCovariates}
  \item{depth}{\textDepth}
  \item{seed}{The seed of the permutations. \textSeed}
}
\details{
The p values come from permuting the observations between the samples, about \code{4 / fdr} times. A
group, or a tenth of a series, moves as a whole.

\code{groups}, \code{covariates}, \code{depth} and \code{weights} must each cover both samples. Give
an unnamed list of two, or one object with row names, or the values for \code{x} followed by those
for \code{y}. Covariates are fitted in each sample on its own.
}
\value{
A list of class \code{"pdlce.network"}, with these components.
  \valNetwork
  \valTested
  \item{p.any}{The p value for any difference at all.}
  \item{n.samples.x, n.samples.y, n.features, n.shuffles}{The numbers of observations in each
    sample, of variables and of permutations.}
  \valModules
  \valRemarks
  \valCall

\otherComponents

The table of \code{\link{pdlce.edges}} has each pair's \code{source} and \code{target}, its
\code{correlation.x} and \code{correlation.y}, and their \code{difference}, which is the second
minus the first. It also has the \code{p.value} and \code{q.value}, the \code{low} and \code{high}
ends of a 95\% confidence interval for the difference, and the numbers of observations \code{n.x}
and \code{n.y}.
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
\code{\link{pdlce.discover}} tests one sample, and \code{\link{plot.pdlce.network}} draws the
result.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  controls <- matrix(rnorm(500), 100)
  cases <- matrix(rnorm(500), 100)
  cases[, 2] <- cases[, 2] + cases[, 1]
  print(pdlce.edges(pdlce.differences(controls, cases)))
}
}
