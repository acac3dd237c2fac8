block_rows <- function(n = 60, d = 12) {
  set.seed(1)
  x <- matrix(rnorm(n * d), n) %*% chol(pdlce.model("block", d, block.size = 4))
  colnames(x) <- paste0("g", seq_len(d))
  x
}

smallest <- function(value) min(eigen(as.matrix(value), only.values = TRUE)$values)
