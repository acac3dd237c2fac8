# Choosing the Python to use, and advising the user when it does not work.
#
# The installer in rbridge/_install.py sources this file alone, to call version_problem().

# Returns the Python to use, by the first of these rules that applies. The result is a list:
#   python           its path, or NULL if only reticulate can work that out
#   chosen_by        what chose it, in words for an error message
#   tell_reticulate  whether reticulate must be told the path
choose_python <- function() {
  choice <- function(python, chosen_by, tell_reticulate = FALSE) {
    list(python = python, chosen_by = chosen_by, tell_reticulate = tell_reticulate)
  }

  # A Python that is already running cannot be changed.
  if (reticulate::py_available()) return(choice(reticulate::py_config()$python, "running"))

  # The user has set an environment variable.
  reticulate_python <- Sys.getenv("RETICULATE_PYTHON")
  pdlce_python <- Sys.getenv("PDLCE_PYTHON")
  if (reticulate_python == "managed") return(choice(NULL, "py_require()"))
  if (nzchar(reticulate_python)) return(choice(reticulate_python, "RETICULATE_PYTHON"))
  if (nzchar(pdlce_python)) return(choice(pdlce_python, "PDLCE_PYTHON", tell_reticulate = TRUE))
  if (nzchar(Sys.getenv("RETICULATE_PYTHON_ENV"))) return(choice(NULL, "RETICULATE_PYTHON_ENV"))

  # The user has asked reticulate for a Python.
  required <- reticulate_setting("required_python_version")
  if (!is.null(required)) {
    return(choice(required, "use_python() or its like", tell_reticulate = TRUE))
  }
  if (wants_managed_python()) return(choice(NULL, "py_require()"))

  # These two may be meant for other packages, so they count only if they lead to pdlce.
  activated <- activated_python()
  if (!is.null(activated) && has_pdlce(activated)) {
    return(choice(activated, "VIRTUAL_ENV", tell_reticulate = TRUE))
  }
  suggested <- Find(has_pdlce, reticulate_setting("use_python_versions"))
  if (!is.null(suggested)) {
    return(choice(suggested, "use_python() or its like", tell_reticulate = TRUE))
  }

  # Left to itself, reticulate would download a Python that lacks pdlce.
  remembered <- remembered_python()
  if (!is.null(remembered)) return(choice(remembered, "the installer", tell_reticulate = TRUE))
  choice(python_on_path(), "the PATH", tell_reticulate = TRUE)
}

# Returns one of reticulate's internal settings. It has no public way to ask which Python was
# requested without starting it.
reticulate_setting <- function(name) {
  get0(".globals", asNamespace("reticulate"), inherits = FALSE)[[name]]
}

# Returns whether the user, and not just a package, has asked reticulate to manage a Python.
wants_managed_python <- function() {
  history <- reticulate_setting("python_requirements")$history
  is_from_user <- function(request) isFALSE(request$env_is_package)
  tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) %in% c("true", "1", "yes") ||
    any(vapply(history, is_from_user, logical(1)))
}

# Returns the Python of the activated virtual environment, or NULL if there is none.
activated_python <- function() {
  folder <- Sys.getenv("VIRTUAL_ENV")
  if (nzchar(folder)) python_in_environment(folder) else NULL
}

python_in_environment <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# Returns every Python on the PATH, in its order, including those with names such as python3.12.
pythons_on_path <- function() {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE, useBytes = TRUE)[[1]]
  in_folder <- function(folder) {
    list.files(folder, "^python(3([.][0-9]+)?)?([.]exe)?$", full.names = TRUE)
  }
  unlist(lapply(unique(folders), in_folder))
}

# Returns the first Python on the PATH that pdlce can use. The very first one may be Windows' alias
# for its app store, or macOS's old Python. If none can be used, that one is returned to be named in
# the error.
python_on_path <- function() {
  pythons <- pythons_on_path()
  usable <- Find(function(python) is.null(version_problem(python_version(python))), pythons)
  c(usable, pythons, "python")[1]
}

# Returns the Python that an installer has recorded, or NULL. `python -m rbridge install` records it
# inside the package, and pdlce.install() in the user's configuration. The later record wins, unless
# only the other one's Python still exists.
remembered_python <- function() {
  records <- c(system.file("python-path", package = "pdlce"), user_python_record())
  latest_first <- records[order(file.mtime(records), decreasing = TRUE)]
  pythons <- unlist(lapply(latest_first, read_path))
  existing <- pythons[file.exists(as.character(pythons))]
  if (length(existing)) existing[1] else pythons[1]
}

user_python_record <- function() file.path(tools::R_user_dir("pdlce", "config"), "python-path")

# Returns the path that a file holds, or NULL if there is no such file. A path is kept as the
# system's own bytes, which no locale can spoil.
read_path <- function(file) {
  if (!file.exists(file)) return(NULL)
  readLines(file, n = 1, encoding = if (.Platform$OS.type == "windows") "UTF-8" else "unknown")
}

# Asking a Python about itself, in a process of its own ----

# Returns the `env` argument of system2() for running Python.
#
# R puts the system's folders first on the library path. A pyenv Python would then load the system's
# libpython and lose its ssl module, which pip needs. So they are removed: the loader reaches those
# folders anyway.
python_process_env <- function(path = Sys.getenv("LD_LIBRARY_PATH")) {
  folders <- strsplit(path, ":", fixed = TRUE, useBytes = TRUE)[[1]]
  is_system <- grepl("^(/usr)?/lib(64|/[^/]+-linux-gnu)?/?$", folders, useBytes = TRUE)
  if (!any(is_system)) return(character())
  paste0("LD_LIBRARY_PATH=", shQuote(paste(folders[!is_system], collapse = ":")))
}

# Returns the last line that Python code prints, or NULL if it fails.
python_output <- function(python, code) {
  arguments <- c("-c", shQuote(code))
  lines <- tryCatch(
    suppressWarnings(
      system2(python, arguments, stdout = TRUE, stderr = FALSE, env = python_process_env())
    ),
    error = function(e) NULL
  )
  has_failed <- length(lines) == 0 || !is.null(attr(lines, "status"))
  if (has_failed) NULL else lines[length(lines)]
}

python_version <- function(python) {
  python_output(python, "import sys; print(*sys.version_info[:2], sep='.')")
}

has_pdlce <- function(python) {
  !is.null(python_output(python, "import importlib.metadata as m; print(m.version('pdlce'))"))
}

# Returns why a Python of this version cannot be used, or NULL if it can.
version_problem <- function(version, reticulate = utils::packageVersion("reticulate")) {
  if (is.null(version)) return("It does not run.")
  if (numeric_version(version) < "3.10") {
    return(paste0("pdlce needs Python 3.10 or later, not ", version, "."))
  }
  if (numeric_version(version) >= "3.12" && reticulate < "1.34") {
    return(paste0(
      "reticulate ", reticulate, " cannot start Python ", version,
      ", which needs reticulate 1.34. ",
      'In R, run install.packages("reticulate"), or use Python 3.10 or 3.11.'
    ))
  }
  NULL
}

# Advice ----

# Stops with an error that says which Python was tried, why it failed, and what to do.
stop_python_unusable <- function(choice, cause, lacks_pdlce = FALSE) {
  python <- if (is.null(choice$python)) "a Python" else choice$python
  if (choice$chosen_by == "running") {
    origin <- ", which was already running in this R session"
  } else {
    origin <- paste0(", chosen by ", choice$chosen_by, " and not running before")
  }
  opening <- paste0("pdlce cannot reach its Python side. It tried ", python, origin, ".")
  stop_pdlce(paste(c(opening, cause, installation_advice(choice, lacks_pdlce)), collapse = "\n"))
}

# Returns the lines of advice for a choice of Python that has failed.
installation_advice <- function(choice, lacks_pdlce) {
  source <- python_source()
  # pdlce.install() needs to be told the source only if the package does not know it.
  source_argument <- NULL
  if (is.null(source)) {
    source <- "path/to/the/clone"
    source_argument <- as_r_string(source)
  }
  install_call <- function(...) {
    paste0("  pdlce::pdlce.install(", toString(c(source_argument, ...)), ")")
  }
  last_line <- "If another Python has pdlce, run `python -m rbridge install` with that one."

  if (choice$chosen_by %in% c("the PATH", "the installer")) {
    first_line <- "To give pdlce a Python of its own, run this and restart R:"
    return(c(first_line, install_call(), last_line))
  }

  advice <- character()
  if (choice$chosen_by == "py_require()") {
    advice <- c(
      "Restart R, and before the first call run:",
      paste0("  reticulate::py_require(", as_r_string(source), ")")
    )
  } else if (lacks_pdlce) {
    advice <- c(
      "To install pdlce in it, run one of these, the second in a shell, and restart R:",
      install_call(paste("python =", as_r_string(choice$python))),
      paste(" ", shell_command(choice$python, "-m", "pip", "install", source))
    )
  }
  remembered <- remembered_python()
  if (!is.null(remembered) && !identical(remembered, choice$python)) {
    reminder <- paste0("With no other Python chosen or started, pdlce uses ", remembered, ".")
    advice <- c(advice, reminder)
  }
  c(advice, last_line)
}

# Returns text as it would be typed in R, in quotes and with its quotes and backslashes escaped.
as_r_string <- function(text) paste0('"', gsub('(["\\\\])', "\\\\\\1", text, useBytes = TRUE), '"')

# Returns words as they would be typed in a shell, with quotes only where they are needed.
shell_command <- function(...) {
  words <- c(...)
  is_safe <- grepl("^[[:alnum:]_./:\\\\-]+$", words, useBytes = TRUE)
  paste(ifelse(is_safe, words, shQuote(words)), collapse = " ")
}
