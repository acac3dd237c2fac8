# Reaching Python. Under rpy2 the transport is set from outside, and reticulate is never loaded.

bridge <- new.env(parent = emptyenv())

chosen_python <- function() {
  from_user <- Sys.getenv("PDLCE_PYTHON")
  if (nzchar(from_user)) return(from_user)
  recorded <- system.file("python-path", package = "pdlce")
  if (nzchar(recorded)) readLines(recorded, n = 1, encoding = "UTF-8")
}

python_missing <- function(cause) {
  stop(
    "pdlce cannot reach its Python side: ", cause, "\n",
    "In a clone of the pdlce repository run `make r-install`. Or, with a Python of your choice,\n",
    "  python -m pip install /path/to/the/clone\n",
    "  python -m rbridge install\n",
    "and restart R. PDLCE_PYTHON and RETICULATE_PYTHON override the Python that was recorded.",
    call. = FALSE
  )
}

import_entry <- function() {
  # A folder named pdlce in the working directory, such as the clone, must not pass for the package.
  reticulate::py_run_string(local = TRUE, paste(
    "import sys",
    "kept = sys.path[:]",
    "sys.path[:] = [folder for folder in kept if folder]",
    "try: import rbridge._entry",
    "finally: sys.path[:] = kept",
    sep = "\n"
  ))
  reticulate::import("rbridge._entry")
}

reticulate_transport <- function() {
  python <- chosen_python()
  undecided <- !reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))
  if (undecided && is.null(python)) {
    # Left to itself, reticulate would offer to download a Python that lacks pdlce.
    python <- unname(Sys.which(c("python3", "python")))
    python <- c(python[nzchar(python)], "python")[1]
  }
  if (undecided && !file.exists(python)) python_missing(paste(python, "does not exist."))
  if (undecided) {
    # Unlike use_python(), this keeps reticulate from probing the project in the working directory.
    Sys.setenv(RETICULATE_PYTHON = python)
    on.exit(Sys.unsetenv("RETICULATE_PYTHON"))
  }
  entry <- tryCatch(
    import_entry(),
    error = function(e) python_missing(conditionMessage(e))
  )
  function(request) entry$call(request)
}

transport <- function() {
  if (is.null(bridge$transport)) bridge$transport <- reticulate_transport()
  bridge$transport
}

pdlce.available <- function() !inherits(try(transport(), silent = TRUE), "try-error")

call_python <- function(operation, ...) {
  request <- encode(list(operation = operation, arguments = list(...)))
  reply <- decode(transport()(request))
  for (text in reply$warnings) warning(warningCondition(text, class = "pdlce_warning"))
  if (!is.null(reply$error)) stop(errorCondition(reply$error, class = "pdlce_error"))
  reply$value
}
