\name{pdlce.read.table}
\alias{pdlce.read.table}
\title{Read a Data File into a Matrix}
\description{
Reads a file, and finds its header, labels and annotation by itself, so most files need only their
path. The format may be delimited text, GEO, GCT, BED, xlsx, npy, Parquet, Feather, SPSS, Stata,
SAS, h5ad or Matrix Market, also when compressed, or the output of 10x Genomics. Labels and
annotation are set aside, with a warning if they could have been data.
}
\usage{
pdlce.read.table(file, ..., columns = NULL, long = NULL, layer = NULL)
}
\arguments{
  \item{file}{The path of a file, or of a folder from 10x Genomics.}
  \item{...}{Further options, by name, which the section Options lists. For a file with genes in its
    rows, give \code{variables = "rows"}.}
  \item{columns}{The file's columns to read as data, in this order: names, or patterns such as
    \code{"LFQ *"}. By default all are read that hold data.}
  \item{long}{For a file with one value on each line, the names of the three columns that hold the
    observation, the variable and the value. If several columns identify the observation, join their
    names with commas.}
  \item{layer}{The layer of an h5ad file to read in place of \code{X}, or \code{"raw"}.}
}
\value{
A numeric matrix with one observation in each row and one variable in each column. It is a sparse
\code{Matrix} for a large sparse file. The attributes \code{set.aside} and \code{notes}, if present,
say what was not read as data.
}
\section{Options}{
\optionsIntro The layout of the file is detected where an option is left at \code{NULL}.
\describe{
  \item{\code{variables = "columns"}}{Where the variables lie in the file: in its \code{"columns"}
    or its \code{"rows"}.}
  \item{\code{exclude = NULL}}{The names of variables or columns to set aside.}
  \item{\code{na.values = NULL}}{Further codes for a missing value, such as -99. It is also called
    \code{na.strings}.}
  \item{\code{blank.as.zero = FALSE}}{Whether an empty cell, or a pair that a long file lacks, is a
    count of zero.}
  \item{\code{drop.constant = FALSE}}{Whether to set aside variables that do not vary.}
  \item{\code{header = NULL}}{Whether the table begins with a row of names.}
  \item{\code{header.rows = NULL}}{How many rows of names it begins with.}
  \item{\code{label.columns = NULL}}{How many leading columns are labels. The first of them gives
    the names.}
  \item{\code{delimiter = NULL}}{The character between the cells of a text file.}
  \item{\code{decimal = NULL}}{The decimal mark, \code{"."} or \code{","}.}
  \item{\code{encoding = NULL}}{The encoding of a text file.}
  \item{\code{sheet = NULL}}{Which part to read: a workbook's sheet, a file in a zip archive, a GEO
    platform, or a type of feature.}
  \item{\code{skip.rows = 0}}{How many lines to ignore at the top.}
  \item{\code{skip.footer = 0}}{How many rows to ignore at the bottom.}
  \item{\code{max.unpacked = 1}}{The largest size, in GiB, to which a compressed file, a workbook or
    a binary table may unpack.}
}
}
\seealso{
\code{\link{cv.pdlce}}, \code{\link{pdlce.discover}} and \code{\link{pdlce.find.modules}} take the
result.
}
\examples{
if (pdlce.available()) {
  file <- tempfile(fileext = ".csv")
  write.csv(mtcars, file)
  print(head(pdlce.read.table(file, columns = c("mpg", "d*"))))
  unlink(file)
}
}
