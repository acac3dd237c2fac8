\name{pdlce.available}
\alias{pdlce.available}
\alias{pdlce.install}
\title{Set Up and Find the Python Side}
\description{
\code{pdlce.available} tells whether the Python package can be reached. \code{pdlce.install} installs
it with pip, makes a trial fit, and remembers that Python.
}
\usage{
pdlce.available()
pdlce.install(source = NULL, python = NULL)
}
\arguments{
  \item{source}{A clone of the repository, a wheel, or an address that pip accepts. By default the
    clone or the repository from which this package was installed.}
  \item{python}{The Python to install into. By default a new environment is made under
    \code{tools::R_user_dir("pdlce")}, from the first suitable Python on the \env{PATH} or in the
    folders that the usual installers of Python choose.}
}
\details{
The first of these is used:
\enumerate{
  \item a Python that reticulate has already started;
  \item \env{RETICULATE_PYTHON}, \env{PDLCE_PYTHON} or \env{RETICULATE_PYTHON_ENV};
  \item your \code{use_python}, \code{use_virtualenv}, \code{use_condaenv} or \code{py_require};
  \item the activated virtual environment (\env{VIRTUAL_ENV}), if it has pdlce;
  \item the Python that \code{python -m rbridge install} or \code{pdlce.install} last set up;
  \item the first suitable Python on the \env{PATH}.
}
Python 3.12 and later need reticulate 1.34.
}
\value{
\code{TRUE} or \code{FALSE}; the path of the Python, invisibly.
}
\examples{
if (pdlce.available()) {
  message("Python is ready.")
}
}
