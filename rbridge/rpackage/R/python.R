# Calling Python.
#
# A "transport" is a function that hands an encoded request to call() in rbridge/_entry.py, and
# returns the encoded reply. It normally goes through reticulate. When R runs inside Python, under
# rpy2, rbridge/_session.py sets the transport, and reticulate is never loaded.

# The package's state: the transport, and the estimate that other_rule_estimate() has cached.
bridge <- new.env(parent = emptyenv())

# Runs an operation of rbridge/_operations.py with the named arguments, and returns its value.
# Python's warnings and errors are raised as R's.
call_python <- function(operation, ..., options) {
  request <- list(
    operation = operation,
    arguments = list(..., options = keep_labels(options)),
    memory = Sys.getenv("PDLCE_MEMORY_GIB")
  )
  transport <- get_transport()
  reply <- decode(transport(encode(request)))
  for (text in reply$warnings) warn_pdlce(text)
  if (!is.null(reply$error)) stop_pdlce(reply$error)
  reply$value
}

pdlce.available <- function() !inherits(try(get_transport(), silent = TRUE), "try-error")

# Returns the transport. The first call starts Python.
get_transport <- function() {
  if (is.null(bridge$transport)) bridge$transport <- getOption("pdlce.transport")
  if (is.null(bridge$transport)) bridge$transport <- reticulate_transport()
  bridge$transport
}

# Starts Python through reticulate, checks that it has a recent pdlce, and returns a transport.
reticulate_transport <- function() {
  if (is_inside_python()) {
    stop_pdlce(
      "This R runs inside Python, where reticulate cannot. In Python, call rbridge.attach() first."
    )
  }
  choice <- choose_python()
  # The choice may also be the folder of an environment, which cannot be run to ask its version.
  if (choice$chosen_by != "running" && !is.null(choice$python) && !dir.exists(choice$python)) {
    problem <- version_problem(python_version(choice$python))
    if (!is.null(problem)) stop_python_unusable(choice, problem)
  }

  started <- tryCatch(start_python(choice), error = identity)
  if (inherits(started, "error")) stop_python_unusable(choice, conditionMessage(started))
  if (is.null(choice$python)) choice$python <- started

  entry <- tryCatch(import_entry(), error = identity)
  if (inherits(entry, "error")) {
    first_line <- strsplit(conditionMessage(entry), "\n")[[1]][1]
    stop_python_unusable(choice, paste("It lacks pdlce:", first_line), lacks_pdlce = TRUE)
  }

  version <- entry$pdlce$`__version__`
  # R cannot parse a suffix such as "rc1", so only the three numbers are compared.
  release <- numeric_version(sub("^([0-9]+[.][0-9]+[.][0-9]+).*", "\\1", version))
  if (release < utils::packageVersion("pdlce")) {
    cause <- paste0("Its pdlce, ", version, ", is older than this package.")
    stop_python_unusable(choice, cause, lacks_pdlce = TRUE)
  }
  function(request) entry$call(request)
}

# Returns whether this R is embedded in a Python process by rpy2.
is_inside_python <- function() {
  python_session <- Sys.getenv("PYTHON_SESSION_INITIALIZED")
  identical(commandArgs()[1], "rpy2") ||
    grepl(paste0("current_pid=", Sys.getpid(), ":"), python_session, useBytes = TRUE)
}

# Starts the Python that choose_python() has chosen, and returns its path.
start_python <- function(choice) {
  variables <- NULL
  if (choice$tell_reticulate) {
    # Unlike use_python(), this keeps reticulate from probing the project in the working directory.
    variables <- c(RETICULATE_PYTHON = choice$python)
  }

  old_locale <- Sys.getlocale("LC_CTYPE")
  if (old_locale %in% c("C", "POSIX")) {
    # In the C locale reticulate cannot hand Python a path that is not ASCII, so switch to the first
    # UTF-8 locale that exists while Python starts.
    on.exit(Sys.setlocale("LC_CTYPE", old_locale))
    try_locale <- function(locale) nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", locale)))
    variables <- c(variables, LC_ALL = Find(try_locale, c("C.UTF-8", "en_US.UTF-8")))
  }
  with_environment_variables(variables, reticulate::py_config()$python)
}

# Evaluates `expression` while these environment variables are set, and then restores them.
with_environment_variables <- function(variables, expression) {
  if (length(variables) == 0) return(expression)
  old_values <- Sys.getenv(names(variables), unset = NA, names = TRUE)
  on.exit({
    Sys.unsetenv(names(old_values))
    was_set <- !is.na(old_values)
    if (any(was_set)) do.call(Sys.setenv, as.list(old_values[was_set]))
  })
  do.call(Sys.setenv, as.list(variables))
  expression
}

# Returns the Python module rbridge._entry.
import_entry <- function() {
  # A folder named pdlce in the working directory, such as the clone, must not pass for the package.
  # So the working directory, which sys.path lists as "", is left out during the import.
  code <- c(
    "import sys",
    "full_path = sys.path[:]",
    "sys.path[:] = [folder for folder in full_path if folder]",
    "try: import rbridge._entry",
    "finally: sys.path[:] = full_path"
  )
  reticulate::py_run_string(paste(code, collapse = "\n"), local = TRUE)
  reticulate::import("rbridge._entry")
}
