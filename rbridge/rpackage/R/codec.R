# Values as raw vectors. rbridge/_codec.py is the other half, and describes the format.

tags <- c(null = 0L, double = 1L, logical = 2L, string = 3L, list = 4L, named = 5L, labelled = 6L)

integer_bytes <- function(...) writeBin(as.integer(c(...)), raw(), size = 4, endian = "little")

as_utf8 <- function(text) {
  # In the C locale, enc2utf8() would mangle bytes that are UTF-8 already.
  unmarked <- Encoding(text) == "unknown" & validUTF8(text) & !l10n_info()[["Latin-1"]]
  Encoding(text[unmarked]) <- "UTF-8"
  enc2utf8(text)
}

# bit64 keeps its integers in the bits of doubles, and may not be loaded to read them.
from_integer64 <- function(value) {
  if (!inherits(value, "integer64")) return(value)
  value <- unclass(value)
  bytes <- writeBin(as.vector(value), raw(), endian = "little")
  parts <- matrix(readBin(bytes, "integer", 4 * length(value), 2, FALSE, "little"), 4)
  high <- parts[3, ] + 2^16 * (parts[4, ] - 2^16 * (parts[4, ] >= 2^15))
  low <- parts[1, ] + 2^16 * parts[2, ]
  value[] <- ifelse(high == -2^31 & low == 0, NA_real_, 2^32 * high + low)
  if (any(value - 2^32 * high != low, na.rm = TRUE)) {
    warning("integer64 values beyond 2^53 are rounded.", call. = FALSE)
  }
  value
}

# SPSS's declared codes are missing, whether or not haven is loaded to say so.
as_plain <- function(value) {
  if (!inherits(value, "haven_labelled")) return(from_integer64(value))
  range <- c(attr(value, "na_range"), Inf, -Inf)
  cells <- as.vector(unclass(value))
  replace(cells, cells %in% attr(value, "na_values") | (cells >= range[1] & cells <= range[2] & is.numeric(cells)), NA)
}

# Of a vector or a table. A series of zoo or xts keeps them in its index.
own_row_names <- function(x) {
  if (!inherits(x, "zoo")) return(if (is.null(dim(x))) names(x) else if (!is.data.frame(x) || .row_names_info(x) > 0) rownames(x))
  loadNamespace(if (inherits(x, "xts")) "xts" else "zoo")
  times <- zoo::index(x)
  if (inherits(times, "POSIXct")) format(times, "%F %H:%M:%OS3", tz = "UTC") else as.character(times)
}

# Marks the names of vectors, matrices and data frames to be sent too, at any depth of a list.
keep_labels <- function(value) {
  if (isS4(value)) value <- Matrix::as.matrix(value)
  if (is.list(value) && !is.data.frame(value)) return(lapply(value, keep_labels))
  labels <- if (length(dim(value)) == 2) {
    list(own_row_names(value), colnames(value))
  } else {
    list(if (length(value) > 1) names(value), NULL)
  }
  if (is.null(unlist(labels))) return(value)
  structure(c(list(value), labels), class = "pdlce_labelled")
}

encode <- function(value) {
  if (isS4(value)) value <- as.matrix(value)
  if (is.factor(value)) value <- structure(as.character(value), dim = dim(value))
  if (is.language(value) || is.function(value)) value <- paste(deparse(value), collapse = "\n")
  if (is.complex(value)) stop("Complex numbers cannot be sent to Python.", call. = FALSE)
  if (is.null(value)) return(integer_bytes(tags[["null"]], 0))
  if (is.list(value)) {
    items <- as.list(unclass(value))
    tag <- if (is.null(names(items))) "list" else "named"
    if (inherits(value, "pdlce_labelled")) tag <- "labelled"
    parts <- lapply(c(if (tag == "named") list(names(items)), unname(items)), encode)
    return(c(integer_bytes(tags[[tag]], 1, length(items)), unlist(parts)))
  }
  shape <- if (!is.null(dim(value))) dim(value) else if (length(value) != 1) length(value)
  header <- function(tag) integer_bytes(tags[[tag]], length(shape), shape)
  if (is.character(value)) {
    known <- !is.na(as.vector(value))
    texts <- lapply(as_utf8(as.vector(value)[known]), charToRaw)
    sizes <- replace(rep(-1, length(value)), known, lengths(texts))
    return(c(header("string"), integer_bytes(sizes), unlist(texts)))
  }
  # As doubles, integer and logical NA become NaN, which is what Python calls missing.
  tag <- if (is.logical(value) && !anyNA(value)) "logical" else "double"
  c(header(tag), writeBin(as.double(from_integer64(value)), raw(), endian = "little"))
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
    if (tag == "labelled") {
      parts <- lapply(1:3, function(index) read_value())
      frame <- list2DF(parts[[1]])
      if (length(parts[[2]])) rownames(frame) <- parts[[2]]
      return(frame)
    }
    if (tag %in% c("list", "named")) {
      keys <- if (tag == "named") as.character(read_value())
      return(stats::setNames(lapply(seq_len(count), function(index) read_value()), keys))
    }
    if (tag == "string") {
      text <- function(size) if (size < 0) NA_character_ else rawToChar(readBin(stream, "raw", size))
      value <- vapply(integers(count), text, "")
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
