\name{pdlce.available}
\alias{pdlce.available}
\title{Whether the Python Side Can Be Reached}
\description{
The package uses the Python that ran \code{python -m rbridge install}, unless the environment
variable \env{RETICULATE_PYTHON} or \env{PDLCE_PYTHON} names another, or reticulate has already
started one.
}
\usage{
pdlce.available()
}
\value{
\code{TRUE} or \code{FALSE}.
}
\examples{
if (pdlce.available()) {
  message("Python is ready.")
}
}
