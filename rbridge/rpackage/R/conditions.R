# Errors and warnings, and the checks of `...` that several functions share.

# Both paste their arguments together, and give the condition a class that users can catch.
stop_pdlce <- function(...) stop(errorCondition(paste0(...), class = "pdlce_error"))
warn_pdlce <- function(...) warning(warningCondition(paste0(...), class = "pdlce_warning"))

# Returns whether every item of a list has a name. An empty list counts as named.
all_named <- function(items) {
  length(items) == 0 || (!is.null(names(items)) && all(nzchar(names(items))))
}

# Stops if the calling method was given anything in its dots, which would otherwise swallow a
# misspelt argument in silence. The error suggests a similar argument of that method.
check_dots_empty <- function(...) {
  if (...length() == 0) return(invisible())
  dot_names <- names(match.call(expand.dots = FALSE)$...)
  dot_names <- dot_names[nzchar(dot_names)]
  unused <- if (length(dot_names)) dot_names[1] else "one without a name"

  valid_names <- setdiff(names(formals(sys.function(-1))), "...")
  similar <- valid_names[utils::adist(unused, valid_names) <= nchar(unused) / 2]
  advice <- if (length(similar)) paste0(" Did you mean ", similar[1], "?") else ""
  stop_pdlce("Unused argument: ", unused, ".", advice)
}
