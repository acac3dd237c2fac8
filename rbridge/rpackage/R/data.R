# Data to try things on.

pdlce.srbct <- function(genes = c("paper", "all")) {
  found <- call_python("srbct", options = list(genes = match.arg(genes)))
  colnames(found$data) <- found$feature_names
  list(x = found$data, y = factor(found$target_names[found$target]))
}

pdlce.model <- function(model, d, ...) {
  call_python("model", options = as_options(model = model, d = d, ...))
}
