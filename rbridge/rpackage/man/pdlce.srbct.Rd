\name{pdlce.srbct}
\alias{pdlce.srbct}
\title{Gene Expression in 63 Tumours}
\description{
The expression of genes in 63 small round blue-cell tumours of four types, measured and labelled by
Khan and others (2001). These are the data of the example in Wen and others (2016). Take their
logarithms before you fit them. Tumours of one type lie together, so a fit may warn that
neighbouring observations resemble each other. Give the types as \code{covariates} to study the
correlations within them.
}
\usage{
pdlce.srbct(genes = c("paper", "all"))
}
\arguments{
  \item{genes}{\code{"all"} gives all 2,308 genes. The default, \code{"paper"}, gives 200: the 40
    that differ most between the types of tumour, by the F statistic, and then the 160 that differ
    least.}
}
\value{
A list of two.
  \item{x}{The relative intensities, with a row for each tumour. Each gene is named by its position
    among all genes.}
  \item{y}{The type of each tumour, as a factor.}
}
\references{
Khan, J. and others (2001). Classification and diagnostic prediction of cancers using gene
expression profiling and artificial neural networks. \emph{Nature Medicine} 7, 673--679.

\refWen
}
\seealso{
\code{\link{pdlce.read.table}} reads data of your own, and \code{\link{pdlce.model}} gives matrices
to simulate from.
}
\examples{
if (pdlce.available()) {
  genes <- pdlce.srbct()
  print(dim(genes$x))
  print(table(genes$y))
}
}
