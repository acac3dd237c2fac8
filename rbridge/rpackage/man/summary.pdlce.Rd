\name{summary.pdlce}
\alias{summary.pdlce}
\alias{print.pdlce}
\alias{print.cv.pdlce}
\alias{print.pdlce.select}
\alias{print.summary.pdlce}
\title{Print and Summarise a Fit}
\description{
\code{print} shows the main figures of a fit, and any advice about it. \code{summary} adds the ten
strongest pairs, and for a fit from a matrix the largest changes. Neither needs Python.
}
\usage{
\method{summary}{pdlce}(object, ..., digits = NULL)
\method{print}{pdlce}(x, digits = max(3, getOption("digits") - 3), ...)
\method{print}{cv.pdlce}(x, digits = max(3, getOption("digits") - 3), ...)
\method{print}{pdlce.select}(x, digits = max(3, getOption("digits") - 3), ...)
\method{print}{summary.pdlce}(x, digits = c(x$digits, max(3, getOption("digits") - 3))[1],
      ...)
}
\arguments{
  \item{object, x}{A fit, or for the last method its summary.}
  \argDigits
  \item{...}{Not used.}
}
\details{
The printed table has those of these columns that apply.
\describe{
  \item{\code{Penalty, Lambda, Bandwidth, Factors, FDR}}{The settings that were used.}
  \item{\code{Floor, Max.floor}}{The lowest and the highest floor. The lowest is a lower bound on
    the eigenvalues.}
  \item{\code{Min.eigen}}{The smallest eigenvalue of the estimated correlation matrix. If it is near
    zero, the inverse is unstable.}
  \item{\code{\%Zero}}{The percentage of the pairs that are exactly zero.}
  \item{\code{Moved}}{How far the correlations of a given matrix moved.}
  \item{\code{Gap}}{The relative duality gap, which is a proven bound on how far the objective is
    from its optimum.}
}
A tuned fit also has a line for each rule, \code{min} and \code{1se}. It gives the chosen value, its
\code{Index} in the grid, its mean held-out loss (\code{Measure}) and the standard error of that
(\code{SE}).
}
\value{
\code{print} returns \code{x} invisibly. \code{summary} returns a list of class
\code{"summary.pdlce"}, with the \code{fit}, its table of \code{edges} and the \code{digits}.
}
\seealso{
\code{\link{pdlce.edges}} lists all the pairs, and \code{\link{coef.pdlce}} gives the matrix.
}
\examples{
if (pdlce.available()) {
  print(summary(pdlce(attitude, lam = 0.3)))
}
}
