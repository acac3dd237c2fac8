\name{pdlce.read.table}
\alias{pdlce.read.table}
\title{Read a File as the Command Does}
\description{
Reads delimited text, GEO, GCT, xlsx, npy, Parquet, Feather, h5ad or Matrix Market, also when
compressed. Labels and annotation are set aside, with a warning where they could have been data.
}
\usage{
pdlce.read.table(file, ...)
}
\arguments{
  \item{file}{A path.}
  \item{...}{\code{variables} (\code{"columns"} or \code{"rows"}), \code{header}, \code{header.rows},
    \code{label.columns}, \code{exclude}, \code{drop.constant}, \code{na.values}, \code{delimiter},
    \code{decimal}, \code{encoding}, \code{sheet}, \code{skip.rows}, \code{skip.footer} and
    \code{max.unpacked} (in GiB). What is not given is detected.}
}
\value{
A matrix with one variable in each column; a sparse one for a large sparse file. The attributes
\code{set.aside} and \code{notes} tell what was not read as data.
}
\examples{
if (pdlce.available()) {
  file <- tempfile(fileext = ".csv")
  write.csv(mtcars, file)
  print(head(pdlce.read.table(file, exclude = "am")))
}
}
