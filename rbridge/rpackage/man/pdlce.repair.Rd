\name{pdlce.repair}
\alias{pdlce.repair}
\title{The Nearest Valid Covariance or Correlation Matrix}
\description{
A matrix that was put together from several sources, rounded, or computed pair by pair is often not
positive definite. This function makes it so, with the smallest change to its correlations. The
variances and the names are kept, and a valid matrix comes back unchanged.
}
\usage{
pdlce.repair(s, lam = 0, penalty = "scad", ..., fixed = NULL,
             weights = NULL, min.eig = 1e-6)
}
\arguments{
  \item{s}{A covariance or correlation matrix. \code{NA} marks an unknown entry, which is filled in.
    One triangle is enough.}
  \item{lam}{A threshold above 0 also makes the matrix sparse, as \code{\link{pdlce.cov}} does.}
  \argPenalty
  \argDots
  \item{fixed}{Entries that must not change. \textPairs}
  \item{weights}{A matrix that says how much each entry is trusted, such as the number of
    observations behind it. 0 makes an entry unknown. By default all are trusted equally.}
  \item{min.eig}{The lower bound on the eigenvalues of the correlation matrix, or a vector with a
    floor for each variable.}
}
\details{
With \eqn{S} the given correlations and \eqn{w} the weights, the result is the correlation matrix
that solves \deqn{\min_\Theta \sum_{i \ne j} w_{ij} (\Theta_{ij} - S_{ij})^2}{minimise the sum over
i != j of w[i, j] (Theta[i, j] - S[i, j])^2} with no eigenvalue below \code{min.eig}.
}
\value{
A list of class \code{"pdlce"}, with these components. The repaired matrix is \code{sigma}.
  \valMatrices
  \valChanges
  \valDistance
  \valGiven
  \valPenalty
  \valSparsity
  \valSolver
  \valObjective
  \valCall

\otherComponents
}
\section{Options}{
\optionsIntro
\describe{
  \item{\code{standard = TRUE}}{If \code{FALSE}, the change is measured on \code{s} itself, and not
    on its correlations.}
  \optUnitDiagonal
  \optTol
  \optMaxIter{5000}
  \optSolver
  \optWarmStart
}
}
\references{
Higham, N. J. (2002). Computing the nearest correlation matrix: a problem from finance. \emph{IMA
Journal of Numerical Analysis} 22, 329--343.
}
\seealso{
\code{\link{summary.pdlce}} prints the largest changes. If you have the data, \code{\link{cv.pdlce}}
can allow for their missing values.
}
\examples{
if (pdlce.available()) {
  s <- matrix(c(1, 0.9, -0.5, 0.9, 1, 0.9, -0.5, 0.9, 1), 3)
  print(eigen(s)$values)
  print(pdlce.repair(s, fixed = rbind(c(1, 2)))$sigma)
}
}
