\name{pdlce.repair}
\alias{pdlce.repair}
\title{The nearest valid covariance or correlation matrix}
\description{
Keeps the variances and the names, and moves the correlations as little as possible. A valid matrix comes
back unchanged.
}
\usage{
pdlce.repair(s, lam = 0, penalty = "scad", ..., fixed = NULL, weights = NULL,
             min.eig = 1e-6)
}
\arguments{
  \item{s}{A covariance or correlation matrix. \code{NA} is unknown, and is filled in.}
  \item{lam, penalty}{As in \code{\link{pdlce}}. A \code{lam} above 0 makes the matrix sparse too.}
  \item{...}{\code{tol} and \code{max.iter}.}
  \item{fixed}{Entries to hold exactly: a logical matrix, or two columns of names or positions.}
  \item{weights}{A matrix that says how much each entry is trusted.}
  \item{min.eig}{The floor, which no eigenvalue of the correlation matrix falls below.}
}
\value{
A fit as from \code{\link{pdlce}}, with the matrix in \code{sigma} and its correlations in \code{theta}.
\code{distance} is how far the correlations moved, and \code{changes} lists the ten that moved most.
}
\examples{
if (pdlce.available()) {
  s <- matrix(c(1, 0.9, -0.5, 0.9, 1, 0.9, -0.5, 0.9, 1), 3)
  print(pdlce.repair(s, fixed = rbind(c(1, 2)))$theta)
}
}
