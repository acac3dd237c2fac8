\name{pdlce.srbct}
\alias{pdlce.srbct}
\alias{pdlce.model}
\title{Gene Expression Data and Covariance Models}
\description{
\code{pdlce.srbct} returns gene expression in 63 small round blue-cell tumours, measured and
labelled by Khan and colleagues (Nature Medicine 7, 2001). \code{pdlce.model} returns a correlation
matrix to simulate from.
}
\usage{
pdlce.srbct(genes = c("paper", "all"))
pdlce.model(model, d, ...)
}
\arguments{
  \item{genes}{The 40 most and the 160 least discriminating genes, or all 2,308.}
  \item{model}{\code{"block"}, \code{"toeplitz"}, \code{"banded"} or \code{"polynomial"}.}
  \item{d}{The number of variables.}
  \item{...}{\code{block.size}, \code{rho} or \code{bandwidth}.}
}
\value{
A list of the intensities \code{x} and the tumour types \code{y}; or a matrix.
}
\examples{
if (pdlce.available()) {
  print(table(pdlce.srbct()$y))
  print(pdlce.model("toeplitz", 4))
}
}
