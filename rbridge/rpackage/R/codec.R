# Values as raw vectors. rbridge/_codec.py is the other half, and describes the format.

tags <- c(null = 0L, double = 1L, logical = 2L, string = 3L, list = 4L, named = 5L)

integer_bytes <- function(...) writeBin(as.integer(c(...)), raw(), size = 4, endian = "little")

as_utf8 <- function(text) {
  # In the C locale, enc2utf8() would mangle bytes that are UTF-8 already.
  unmarked <- Encoding(text) == "unknown" & validUTF8(text) & !l10n_info()[["Latin-1"]]
  Encoding(text[unmarked]) <- "UTF-8"
  enc2utf8(text)
}

encode <- function(value) {
  if (isS4(value)) value <- as.matrix(value)
  if (is.factor(value)) value <- as.character(value)
  if (is.language(value) || is.function(value)) value <- paste(deparse(value), collapse = "\n")
  if (is.null(value)) return(integer_bytes(tags[["null"]], 0))
  if (is.list(value)) {
    named <- !is.null(names(value))
    parts <- lapply(c(if (named) list(names(value)), unname(as.list(unclass(value)))), encode)
    return(c(integer_bytes(tags[[if (named) "named" else "list"]], 1, length(value)), unlist(parts)))
  }
  shape <- if (!is.null(dim(value))) dim(value) else if (length(value) != 1) length(value)
  header <- function(tag) integer_bytes(tags[[tag]], length(shape), shape)
  if (is.character(value)) {
    texts <- lapply(as_utf8(as.vector(value)), charToRaw)
    return(c(header("string"), integer_bytes(lengths(texts)), unlist(texts)))
  }
  # As doubles, integer and logical NA become NaN, which is what Python calls missing.
  tag <- if (is.logical(value) && !anyNA(value)) "logical" else "double"
  c(header(tag), writeBin(as.double(value), raw(), endian = "little"))
}

decode <- function(bytes) {
  stream <- rawConnection(bytes)
  on.exit(close(stream))
  integers <- function(count) readBin(stream, "integer", count, size = 4, endian = "little")
  read_value <- function() {
    header <- integers(2)
    tag <- names(tags)[header[1] + 1]
    shape <- integers(header[2])
    count <- prod(shape)
    if (tag == "null") return(NULL)
    if (tag %in% c("list", "named")) {
      keys <- if (tag == "named") as.character(read_value())
      return(stats::setNames(lapply(seq_len(count), function(index) read_value()), keys))
    }
    if (tag == "string") {
      value <- vapply(integers(count), function(size) rawToChar(readBin(stream, "raw", size)), "")
      Encoding(value) <- "UTF-8"
    } else {
      value <- readBin(stream, "double", count, endian = "little")
      if (tag == "logical") value <- value != 0
    }
    if (length(shape) > 1) dim(value) <- shape
    value
  }
  read_value()
}
