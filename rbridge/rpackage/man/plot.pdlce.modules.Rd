\name{plot.pdlce.modules}
\alias{plot.pdlce.modules}
\alias{print.pdlce.modules}
\alias{summary.pdlce.modules}
\alias{print.summary.pdlce.modules}
\title{Show Modules}
\description{
\code{print} and \code{summary} name each module's hubs, which are its most central members.
\code{plot} draws the correlations in the order of the modules. None of them needs Python.
}
\usage{
\method{plot}{pdlce.modules}(x, ...)
\method{print}{pdlce.modules}(x, digits = 2, ...)
\method{summary}{pdlce.modules}(object, ...)
\method{print}{summary.pdlce.modules}(x, digits = 2, ...)
}
\arguments{
  \item{x, object}{A result of \code{\link{pdlce.find.modules}}, or its summary.}
  \argDigits
  \item{...}{For \code{plot}, graphical parameters by name. For printing a summary, the arguments of
    \code{\link{print.data.frame}}. The other methods take none.}
}
\value{
\code{summary} returns a data frame with a row for each module. \code{print} and \code{plot} return
\code{x} invisibly.
}
\seealso{
\code{\link{pdlce.graph}} gives the modules as a graph.
}
\examples{
if (pdlce.available()) {
  set.seed(1)
  modules <- pdlce.find.modules(log(pdlce.srbct()$x[sample(63), 1:60]))
  print(summary(modules))
  plot(modules)
}
}
