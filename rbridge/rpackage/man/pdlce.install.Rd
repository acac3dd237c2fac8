\name{pdlce.install}
\alias{pdlce.install}
\title{Set Up Python for This Package}
\description{
Installs the Python package that does the computations, makes a trial fit, and remembers that Python
for later sessions. Run it once, usually with no arguments. It needs Python 3.10 or later somewhere
on the computer, and takes a few minutes.
}
\usage{
pdlce.install(source = NULL, python = NULL)
}
\arguments{
  \item{source}{A clone of the repository, a wheel, or an address that pip accepts. By default it is
    the clone or the repository from which this R package was installed.}
  \item{python}{The Python to install into. By default a new environment is made under
    \code{tools::R_user_dir("pdlce")}, from the first suitable Python on the \env{PATH} or in the
    folders that the usual installers of Python choose.}
}
\value{
The path of that Python, invisibly.
}
\section{Which Python is used}{
A session uses the first of these that applies:
\enumerate{
\item a Python that \pkg{reticulate} has already started;
\item \env{RETICULATE_PYTHON}, \env{PDLCE_PYTHON} or \env{RETICULATE_PYTHON_ENV};
\item your \code{use_python}, \code{use_virtualenv}, \code{use_condaenv} or \code{py_require};
\item the activated virtual environment (\env{VIRTUAL_ENV}), if it has pdlce;
\item the Python that \code{pdlce.install} or \command{python -m rbridge install} last set up;
\item the first suitable Python on the \env{PATH}.
}
Python 3.12 and later need \pkg{reticulate} 1.34.
}
\seealso{
\code{\link{pdlce.available}} tells whether this is needed.
}
\examples{
\dontrun{
# This downloads Python libraries, and writes to your user folder.
pdlce.install()
}
}
