# Encoding values as raw vectors for Python, and decoding its replies. rbridge/_codec.py is the
# other half, and describes the format.

# The first integer of an encoded value gives its type.
type_tags <- c(
  null = 0L, double = 1L, logical = 2L, string = 3L, list = 4L, named = 5L, labelled = 6L
)

# Wraps a value so that encode() sends its row and column names too. Python receives it as a pandas
# Series or DataFrame.
labelled <- function(value, rows, columns = NULL) {
  structure(list(value, rows, columns), class = "pdlce_labelled")
}

# Wraps every vector, matrix and data frame that has names by labelled(), at any depth of a list.
keep_labels <- function(value) {
  if (isS4(value)) value <- Matrix::as.matrix(value)
  if (is.list(value) && !is.data.frame(value)) return(lapply(value, keep_labels))

  rows <- NULL
  columns <- NULL
  if (length(dim(value)) == 2) {
    rows <- row_labels(value)
    columns <- colnames(value)
  } else if (length(value) > 1) {
    # A single number goes as a scalar, even if it has a name.
    rows <- names(value)
  }
  if (is.null(rows) && is.null(columns)) value else labelled(value, rows, columns)
}

# Returns a value as the raw vector that Python's decode() reads.
encode <- function(value) {
  if (isS4(value)) value <- as.matrix(value)
  if (is.factor(value)) value <- structure(as.character(value), dim = dim(value))
  if (is.language(value) || is.function(value)) value <- paste(deparse(value), collapse = "\n")
  if (is.complex(value)) stop("Complex numbers cannot be sent to Python.", call. = FALSE)

  if (is.null(value)) return(encode_integers(type_tags[["null"]], 0))
  if (is.list(value)) return(encode_list(value))
  if (is.character(value)) return(encode_strings(value))
  # As doubles, integer and logical NA become NaN, which is what Python calls missing.
  type <- if (is.logical(value) && !anyNA(value)) "logical" else "double"
  c(array_header(type, value), writeBin(as.double(from_integer64(value)), raw(), endian = "little"))
}

encode_integers <- function(...) writeBin(as.integer(c(...)), raw(), size = 4, endian = "little")

# Returns the tag and the dimensions of a vector or an array. A vector of length one has no
# dimensions, so Python receives a scalar.
array_header <- function(type, value) {
  shape <- dim(value)
  if (is.null(shape) && length(value) != 1) shape <- length(value)
  encode_integers(type_tags[[type]], length(shape), shape)
}

encode_list <- function(value) {
  items <- as.list(unclass(value))
  parts <- unname(items)
  if (inherits(value, "pdlce_labelled")) {
    type <- "labelled"
  } else if (is.null(names(items))) {
    type <- "list"
  } else {
    type <- "named"
    parts <- c(list(names(items)), parts)
  }
  c(encode_integers(type_tags[[type]], 1, length(items)), unlist(lapply(parts, encode)))
}

encode_strings <- function(value) {
  is_present <- !is.na(as.vector(value))
  texts <- lapply(as_utf8(as.vector(value)[is_present]), charToRaw)
  n_bytes <- rep(-1, length(value))
  n_bytes[is_present] <- lengths(texts)
  c(array_header("string", value), encode_integers(n_bytes), unlist(texts))
}

as_utf8 <- function(text) {
  # In the C locale, enc2utf8() would mangle bytes that are UTF-8 already, so mark those first.
  is_unmarked_utf8 <- Encoding(text) == "unknown" & validUTF8(text) & !l10n_info()[["Latin-1"]]
  Encoding(text[is_unmarked_utf8]) <- "UTF-8"
  enc2utf8(text)
}

# Returns the value that Python's encode() wrote.
decode <- function(bytes) {
  stream <- rawConnection(bytes)
  on.exit(close(stream))
  read_value(stream)
}

read_value <- function(stream) {
  header <- read_integers(stream, 2)
  type <- names(type_tags)[header[1] + 1]
  shape <- read_integers(stream, header[2])
  size <- prod(shape)

  if (type == "null") return(NULL)
  if (type == "labelled") return(read_data_frame(stream))
  if (type == "list") return(read_items(stream, size))
  if (type == "named") {
    item_names <- as.character(read_value(stream))
    return(stats::setNames(read_items(stream, size), item_names))
  }

  if (type == "string") {
    value <- read_strings(stream, size)
  } else {
    value <- readBin(stream, "double", size, endian = "little")
    if (type == "logical") value <- value != 0
  }
  if (length(shape) > 1) dim(value) <- shape
  value
}

read_integers <- function(stream, count) {
  readBin(stream, "integer", count, size = 4, endian = "little")
}

read_items <- function(stream, count) lapply(seq_len(count), function(index) read_value(stream))

# The only labelled values that Python sends are data frames.
read_data_frame <- function(stream) {
  parts <- read_items(stream, 3)
  frame <- list2DF(parts[[1]])
  if (length(parts[[2]])) rownames(frame) <- parts[[2]]
  frame
}

read_strings <- function(stream, count) {
  read_string <- function(n_bytes) {
    if (n_bytes < 0) NA_character_ else rawToChar(readBin(stream, "raw", n_bytes))
  }
  texts <- vapply(read_integers(stream, count), read_string, character(1))
  Encoding(texts) <- "UTF-8"
  texts
}
