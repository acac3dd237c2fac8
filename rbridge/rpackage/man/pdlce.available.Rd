\name{pdlce.available}
\alias{pdlce.available}
\title{Whether the Computations Can Run}
\description{
This package does its computations in the Python package of the same name. \code{pdlce.available}
starts that, and tells whether it works. If it does not, any fit stops with an error that says why
and what to do.
}
\usage{
pdlce.available()
}
\value{
\code{TRUE} or \code{FALSE}.
}
\seealso{
\code{\link{pdlce.install}} sets Python up, and says which one is used.
}
\examples{
pdlce.available()
}
