# Which Python to use, and what to say when it will not do.

# A path is kept as the system's own bytes, which no locale can spoil.
read_path <- function(file) {
  if (!file.exists(file)) return(NULL)
  readLines(file, n = 1, encoding = if (.Platform$OS.type == "windows") "UTF-8" else "unknown")
}

user_record <- function() file.path(tools::R_user_dir("pdlce", "config"), "python-path")

# That of the later installer: `python -m rbridge install` or pdlce.install().
remembered_python <- function() {
  records <- c(system.file("python-path", package = "pdlce"), user_record())
  pythons <- unlist(lapply(records[order(file.mtime(records), decreasing = TRUE)], read_path))
  c(pythons[file.exists(as.character(pythons))], pythons)[1]
}

python_in <- function(environment) {
  file.path(environment, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

activated_python <- function() {
  environment <- Sys.getenv("VIRTUAL_ENV")
  if (nzchar(environment)) python_in(environment)
}

python_on_path <- function() {
  found <- unname(Sys.which(c("python3", "python")))
  c(found[nzchar(found)], "python")[1]
}

# R puts the system's folders first on the library path. A pyenv Python would then load the system's
# libpython and lose its ssl module, which pip needs. The loader reaches those folders anyway.
python_env <- function(path = Sys.getenv("LD_LIBRARY_PATH")) {
  folders <- strsplit(path, ":", fixed = TRUE, useBytes = TRUE)[[1]]
  standard <- grepl("^(/usr)?/lib(64|/[^/]+-linux-gnu)?/?$", folders, useBytes = TRUE)
  if (!any(standard)) return(character())
  paste0("LD_LIBRARY_PATH=", shQuote(paste(folders[!standard], collapse = ":")))
}

# What a Python prints, or NULL if it fails.
ask_python <- function(python, code) {
  said <- tryCatch(
    suppressWarnings(system2(python, c("-c", shQuote(code)), stdout = TRUE, stderr = FALSE, env = python_env())),
    error = function(e) NULL
  )
  if (length(said) && is.null(attr(said, "status"))) said[length(said)]
}

python_version <- function(python) ask_python(python, "import sys; print(*sys.version_info[:2], sep='.')")

has_pdlce <- function(python) {
  !is.null(ask_python(python, "import importlib.metadata as m; print(m.version('pdlce'))"))
}

version_problem <- function(version, reticulate = utils::packageVersion("reticulate")) {
  if (is.null(version)) return("It does not run.")
  if (numeric_version(version) < "3.10") return(paste0("pdlce needs Python 3.10 or later, not ", version, "."))
  if (numeric_version(version) >= "3.12" && reticulate < "1.34") {
    paste0(
      "reticulate ", reticulate, " cannot start Python ", version, ", which needs reticulate 1.34. ",
      'In R, run install.packages("reticulate"), or use Python 3.10 or 3.11.'
    )
  }
}

# reticulate has no public way to ask what was requested without acting on it.
requests <- function(name) get0(".globals", asNamespace("reticulate"), inherits = FALSE)[[name]]

wants_managed_python <- function() {
  history <- requests("python_requirements")$history
  tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) %in% c("true", "1", "yes") ||
    any(vapply(history, function(request) isFALSE(request$env_is_package), TRUE))
}

# The Python if it is known, who chose it, and whether reticulate must be told.
choose_python <- function() {
  choice <- function(python, by, tell = FALSE) list(python = python, by = by, tell = tell)
  if (reticulate::py_available()) return(choice(reticulate::py_config()$python, "running"))
  named <- Sys.getenv(c("RETICULATE_PYTHON", "PDLCE_PYTHON", "RETICULATE_PYTHON_ENV"))
  if (named[[1]] == "managed") return(choice(NULL, "py_require()"))
  if (nzchar(named[[1]])) return(choice(named[[1]], names(named)[1]))
  if (nzchar(named[[2]])) return(choice(named[[2]], names(named)[2], TRUE))
  if (nzchar(named[[3]])) return(choice(NULL, names(named)[3]))
  required <- requests("required_python_version")
  if (!is.null(required)) return(choice(required, "use_python() or its like", TRUE))
  if (wants_managed_python()) return(choice(NULL, "py_require()"))
  activated <- activated_python()
  if (!is.null(activated) && has_pdlce(activated)) return(choice(activated, "VIRTUAL_ENV", TRUE))
  # Other packages leave such hints too, so one counts only if it leads to pdlce.
  hinted <- Find(has_pdlce, requests("use_python_versions"))
  if (!is.null(hinted)) return(choice(hinted, "use_python() or its like", TRUE))
  # Left to itself, reticulate would download a Python that lacks pdlce.
  remembered <- remembered_python()
  if (is.null(remembered)) choice(python_on_path(), "the PATH", TRUE) else choice(remembered, "the installer", TRUE)
}

shell_words <- function(...) {
  words <- c(...)
  paste(ifelse(grepl("^[[:alnum:]_./:\\\\-]+$", words, useBytes = TRUE), words, shQuote(words)), collapse = " ")
}

remedy <- function(choice, lacks_pdlce) {
  source <- python_source()
  shown <- if (is.null(source)) "path/to/the/clone" else source
  quoted <- function(text) paste0('"', gsub('(["\\\\])', "\\\\\\1", text, useBytes = TRUE), '"')
  install <- function(...) paste0("  pdlce::pdlce.install(", toString(c(if (is.null(source)) quoted(shown), ...)), ")")
  other <- "If another Python has pdlce, run `python -m rbridge install` with that one."
  if (choice$by %in% c("the PATH", "the installer")) {
    return(c("To give pdlce a Python of its own, run this and restart R:", install(), other))
  }
  remembered <- remembered_python()
  c(
    if (choice$by == "py_require()") {
      c("Restart R, and before the first call run:", paste0("  reticulate::py_require(", quoted(shown), ")"))
    } else if (lacks_pdlce) {
      c(
        "To install pdlce in it, run one of these, the second in a shell, and restart R:",
        install(paste("python =", quoted(choice$python))),
        paste(" ", shell_words(choice$python, "-m", "pip", "install", shown))
      )
    },
    if (!is.null(remembered) && !identical(remembered, choice$python)) {
      paste0("With no other Python chosen or started, pdlce uses ", remembered, ".")
    },
    other
  )
}

python_missing <- function(choice, cause, lacks_pdlce = FALSE) {
  tried <- if (is.null(choice$python)) "a Python" else choice$python
  origin <- if (choice$by == "running") {
    ", which was already running in this R session"
  } else {
    paste0(", chosen by ", choice$by, " and not running before")
  }
  opening <- paste0("pdlce cannot reach its Python side. It tried ", tried, origin, ".")
  refuse(paste(c(opening, cause, remedy(choice, lacks_pdlce)), collapse = "\n"))
}
