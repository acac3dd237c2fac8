# Installing the Python package from R.

# The clone of the repository from which this package was installed, or NULL. R runs this line while
# it installs the package, inside the package's source folder.
installed_from <- if (file.exists("../../pdlce/_version.py")) normalizePath("../..") else NULL

pdlce.install <- function(source = NULL, python = NULL) {
  if (is.null(source)) source <- python_source()
  if (is.null(python)) {
    if (is.null(source)) {
      stop_pdlce("Give source: a clone of the pdlce repository, a wheel, or an address for pip.")
    }
    python <- create_environment()
  }
  python <- absolute_python_path(python)
  check_python(python)

  if (!is.null(source)) {
    pip_install(python, source)
  } else if (!has_pdlce(python)) {
    stop_pdlce(python, " lacks pdlce. Give source too.")
  }
  run_trial_fit(python)
  remember_python(python)

  runs_another <- reticulate::py_available() && !identical(reticulate::py_config()$python, python)
  advice <- if (runs_another) " Restart R to use it." else ""
  message("pdlce works with ", python, ".", advice)
  invisible(python)
}

# Returns the folder or address from which pip can install pdlce, or NULL if none is known.
python_source <- function() {
  sources <- c(read_path(system.file("python-source", package = "pdlce")), installed_from)
  Find(function(source) file.exists(source) || is_url(source), sources)
}

is_url <- function(source) grepl("://", source, useBytes = TRUE)

# Creates a virtual environment for pdlce in the user's data folder, and returns its Python.
create_environment <- function() {
  base_python <- python_on_path()
  check_python(base_python)
  folder <- file.path(tools::R_user_dir("pdlce", "data"), "python")
  run_python(base_python, "-m", "venv", folder)
  python_in_environment(folder)
}

# Returns the full path of a Python that is given by a path or by the name of a program.
absolute_python_path <- function(python) {
  if (!file.exists(python) && nzchar(Sys.which(python))) python <- unname(Sys.which(python))
  # Only the folder is resolved: an environment's python is a link that leads out of it.
  file.path(normalizePath(dirname(python), winslash = "/", mustWork = FALSE), basename(python))
}

check_python <- function(python) {
  problem <- version_problem(python_version(python))
  if (!is.null(problem)) stop_pdlce("Cannot use ", python, ". ", problem)
}

# Runs Python with these command-line arguments, and stops if it fails.
run_python <- function(python, ...) {
  status <- system2(python, shQuote(c(...)), env = python_process_env())
  if (status != 0) stop_pdlce("This failed: ", shell_command(python, ...))
}

pip_install <- function(python, source) {
  has_pip <- !is.null(python_output(python, "import pip; print(1)"))
  if (!has_pip) run_python(python, "-m", "ensurepip")
  # A bare name would send pip to look for a package of that name elsewhere.
  if (!is_url(source)) {
    if (!file.exists(source)) stop_pdlce("source does not exist: ", source)
    source <- normalizePath(source)
  }
  run_python(python, "-m", "pip", "install", "--quiet", source)
}

# Makes a small fit with this Python in a new R process, since this one may run another already.
run_trial_fit <- function(python) {
  script <- tempfile(fileext = ".R")
  on.exit(unlink(script))
  code <- c(
    "arguments <- commandArgs(TRUE)",
    "Sys.setenv(RETICULATE_PYTHON = arguments[1])",
    ".libPaths(arguments[-1])",
    "stopifnot(pdlce::pdlce(datasets::mtcars, 0.3)$converged)"
  )
  writeLines(code, script)
  libraries <- c(dirname(system.file(package = "pdlce")), .libPaths())
  status <- system2(file.path(R.home("bin"), "Rscript"), shQuote(c(script, python, libraries)))
  if (status != 0) stop_pdlce("A trial fit with ", python, " failed: see above.")
}

# Records the Python for remembered_python() to find in later sessions.
remember_python <- function(python) {
  record <- user_python_record()
  dir.create(dirname(record), showWarnings = FALSE, recursive = TRUE)
  if (.Platform$OS.type == "windows") python <- enc2utf8(python)
  writeLines(python, record, useBytes = TRUE)
}
