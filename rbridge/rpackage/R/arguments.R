# Preparing data and options for Python, which checks them.

refuse <- function(...) stop(errorCondition(paste0(...), class = "pdlce_error"))

as_table <- function(x, name = "x") {
  if (isS4(x)) x <- as.matrix(x)
  if (is.data.frame(x)) {
    usable <- vapply(x, function(column) is.numeric(column) || is.logical(column), TRUE)
    if (!all(usable)) {
      kinds <- vapply(x[!usable], function(column) class(column)[1], "")
      refuse(
        name, " has columns that are not numeric: ",
        toString(paste0("'", names(x)[!usable], "' (", kinds, ")")), ". Drop or convert them."
      )
    }
    x <- as.matrix(x)
  }
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x))) {
    refuse(name, " must be a numeric matrix or a data frame, with one variable in each column.")
  }
  labels <- if (is.null(colnames(x))) sprintf("V%d", seq_len(ncol(x))) else colnames(x)
  list(values = matrix(as.double(x), nrow(x), ncol(x)), names = labels, given = colnames(x))
}

# R spells min_eig as min.eig; both are accepted.
as_options <- function(...) {
  options <- list(...)
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    refuse("Options must be named.")
  }
  names(options) <- gsub(".", "_", names(options), fixed = TRUE)
  names(options)[names(options) == "seed"] <- "random_state"
  names(options)[names(options) == "lambda"] <- "lams"
  options <- Filter(Negate(is.null), options)
  # As a list, floors keep their names, and Python matches those to the columns.
  if (length(options$min_eig) > 1 && !is.null(names(options$min_eig))) {
    options$min_eig <- as.list(options$min_eig)
  }
  # An option given under Python's name outranks the default under R's.
  options[!duplicated(names(options), fromLast = TRUE)]
}

# A labelled matrix of thresholds or marks, in the order of the data's columns.
align_options <- function(options, labels) {
  for (name in intersect(c("lam", "free", "zeros"), names(options))) {
    value <- options[[name]]
    if (length(dim(value)) == 2 && setequal(rownames(value), labels) &&
      setequal(colnames(value), labels) && !is.null(labels)) {
      options[[name]] <- as.matrix(value)[labels, labels]
    }
  }
  options
}

as_codes <- function(labels, name, n) {
  if (is.null(labels)) return(NULL)
  if (length(labels) != n || anyNA(labels)) refuse(name, " must have one label for each row of x.")
  as.integer(factor(labels))
}

pdlce.penalty <- function(name, ...) list(name = name, parameters = list(...))

pdlce.candidate <- function(family = c(
                              "cv", "sparse", "thresholding", "banding", "tapering",
                              "ledoit-wolf", "sample", "nonlinear", "hierarchical"
                            ), ...) {
  list(family = match.arg(family), options = as_options(...))
}
