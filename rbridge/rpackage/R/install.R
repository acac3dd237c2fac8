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
    message("Installing pdlce and its libraries from ", source, ". This takes a few minutes.")
    pip_install(python, source)
  } else if (!has_pdlce(python)) {
    stop_pdlce(python, " lacks pdlce. Give source too.")
  }
  message("Making a trial fit.")
  run_trial_fit(python)
  remember_python(python)

  runs_another <- reticulate::py_available() && !identical(reticulate::py_config()$python, python)
  advice <- if (runs_another) " Restart R to use it." else ""
  message("pdlce works with ", python, ".", advice)
  invisible(python)
}

# Returns the folder or address from which pip can install pdlce, or NULL if none is known.
python_source <- function() {
  sources <- c(
    read_path(system.file("python-source", package = "pdlce")),
    remote_source(utils::packageDescription("pdlce")),
    installed_from
  )
  Find(function(source) file.exists(source) || is_url(source), sources)
}

# Returns the repository that a package's description records, in the form that pip takes, or NULL.
# remotes, devtools and pak build a package from a temporary copy, and record its origin there.
remote_source <- function(description) {
  type <- description$RemoteType
  if (is.null(type)) return(NULL)
  if (type == "local") {
    folder <- description$RemoteUrl
    if (is.null(folder)) folder <- sub("^local::", "", description$RemotePkgRef)
    # The recorded folder is either the clone, or this package's folder inside it.
    folders <- c(folder, dirname(dirname(folder)))
    return(Find(function(folder) file.exists(file.path(folder, "pdlce/_version.py")), folders))
  }
  if (type == "github" && identical(description$RemoteHost, "api.github.com")) {
    # pip can install an archive on a machine that has no git.
    repository <- paste0(description$RemoteUsername, "/", description$RemoteRepo)
    return(paste0("https://github.com/", repository, "/archive/", description$RemoteSha, ".zip"))
  }
  if (type %in% c("git", "git2r", "xgit")) {
    return(paste0("git+", description$RemoteUrl, "@", description$RemoteSha))
  }
  NULL
}

is_url <- function(source) grepl("://", source, useBytes = TRUE)

# Creates a virtual environment for pdlce in the user's data folder, and returns its Python.
create_environment <- function() {
  message("Looking for Python 3.10 or later.")
  base_python <- find_base_python()
  folder <- file.path(tools::R_user_dir("pdlce", "data"), "python")
  message("Creating an environment from ", base_python, " in ", folder, ".")
  # An environment that another Python has left there would be a mixture of the two.
  run_python(base_python, "-m", "venv", "--clear", folder)
  python_in_environment(folder)
}

# Returns the first of these Pythons from which a working environment can be made.
find_base_python <- function(pythons = c(pythons_on_path(), pythons_in_usual_folders())) {
  rejections <- character()
  for (python in unique(pythons)) {
    problem <- version_problem(python_version(python))
    if (is.null(problem) && is.null(python_output(python, "import ensurepip; print(1)"))) {
      problem <- "It cannot make an environment. On Debian or Ubuntu, install python3-venv."
    }
    if (is.null(problem)) return(python)
    rejections <- c(rejections, paste0("  ", python, ": ", problem))
  }
  advice <- paste(
    "Install Python from https://www.python.org/downloads/, or with",
    "reticulate::install_python(), and then run pdlce.install() again."
  )
  stop_pdlce(paste(c("No usable Python was found.", rejections, advice), collapse = "\n"))
}

# Returns the Pythons in the folders that the usual installers choose. These are often not on R's
# PATH: Python's Windows installer does not add to it, and RStudio on macOS does not read it from
# the shell.
pythons_in_usual_folders <- function(is_windows = .Platform$OS.type == "windows") {
  if (is_windows) {
    local_data <- Sys.getenv("LOCALAPPDATA")
    patterns <- c(
      file.path(local_data, "Programs/Python/Python3*/python.exe"),
      file.path(local_data, "Python/pythoncore-3*/python.exe"),
      file.path(Sys.getenv("ProgramFiles"), "Python3*/python.exe"),
      file.path(local_data, "r-reticulate/r-reticulate/pyenv/pyenv-win/versions/3*/python.exe"),
      file.path(local_data, "r-miniconda/python.exe"),
      file.path(Sys.getenv("USERPROFILE"), "*conda3/python.exe"),
      file.path(Sys.getenv("USERPROFILE"), "miniforge3/python.exe")
    )
  } else {
    patterns <- c(
      "/opt/homebrew/bin/python3",
      "/usr/local/bin/python3",
      "/Library/Frameworks/Python.framework/Versions/3*/bin/python3",
      "~/.pyenv/versions/3*/bin/python3",
      "~/*conda3/bin/python3",
      "~/miniforge3/bin/python3",
      "~/Library/r-miniconda*/bin/python3",
      "~/.local/share/r-miniconda/bin/python3"
    )
  }
  Sys.glob(patterns)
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
  run_python(python, "-m", "pip", "install", "--disable-pip-version-check", source)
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
