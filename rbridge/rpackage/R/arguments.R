# Preparing the user's options for Python, which checks their values.

# Returns Python's name for each option. In R, min_eig may be written min.eig, and some options also
# have the names that other R packages use for them.
python_names <- function(names) {
  aliases <- c(
    seed = "random_state",
    lambda = "lams",
    lam_vec = "lams",
    nfolds = "n_folds",
    nsplits = "n_splits",
    sample_weight = "weights",
    na_strings = "na_values"
  )
  names <- gsub(".", "_", names, fixed = TRUE)
  unname(ifelse(names %in% names(aliases), aliases[names], names))
}

# Returns a name for each option that is the same for all its spellings. In R, lam and lams are one
# option too.
canonical_names <- function(names) sub("^lams$", "lam", python_names(names))

# Returns the arguments as a list under Python's names, without those that are NULL. An option may
# be given under several of its names only if the values agree.
as_options <- function(...) {
  options <- list(...)
  if (!all_named(options)) stop_pdlce("Options must be named.")
  options <- drop_null(resolve_seed(options))

  canonical <- canonical_names(names(options))
  for (index in which(duplicated(canonical))) {
    first <- match(canonical[index], canonical)
    if (!identical(options[[first]], options[[index]])) {
      stop_pdlce(
        names(options)[first], " and ", names(options)[index], " are one option. Give it once."
      )
    }
  }
  options <- stats::setNames(options, python_names(names(options)))
  options[!duplicated(canonical)]
}

# Returns the options with the seed decided. A seed under Python's name, random_state, replaces R's
# default of seed = 0. A seed of NULL is drawn from R's generator, so that set.seed() controls it.
resolve_seed <- function(options) {
  n_seeds <- sum(python_names(names(options)) == "random_state")
  if (n_seeds > 1 && identical(options[["seed"]], 0)) options[["seed"]] <- NULL
  for (index in which(python_names(names(options)) == "random_state")) {
    if (is.null(options[[index]])) options[[index]] <- sample.int(.Machine$integer.max, 1)
  }
  options
}

drop_null <- function(items) Filter(Negate(is.null), items)

pdlce.penalty <- function(name, ...) list(name = name, parameters = list(...))

pdlce.candidate <- function(family = c(
                              "cv", "sparse", "thresholding", "banding", "tapering",
                              "ledoit-wolf", "sample", "nonlinear", "hierarchical", "low-rank"
                            ), ...) {
  list(family = match.arg(family), options = as_options(...))
}
