skip_if_not(pdlce.available())
set.seed(1)
x <- matrix(rnorm(1200), 200, dimnames = list(paste0("s", 1:200), paste0("g", 1:6)))
y <- x[, 1:3] + matrix(rnorm(600), 200)

test_that("two tables are matched by their row names", {
  network <- pdlce.discover(x, 1, other = y[200:1, ], method = c("pearson", "pearson"))
  expect_equal(as.matrix(network), cor(x, y))
  expect_equal(unique(pdlce.edges(network)$n), 200)
  skip_if_not_installed("igraph")
  expect_equal(igraph::V(pdlce.graph(network))$name[6:7], c("X:g6", "other:g1"))
})

test_that("direct links are those of the inverse", {
  chain <- t(apply(x, 1, cumsum))
  expected <- 2 * diag(6) - stats::cov2cor(solve(cor(chain)))
  expect_equal(as.matrix(pdlce.discover(chain, 1, partial = TRUE)), expected)
  expect_lt(pdlce.discover(chain, min.correlation = 0.7)$n.edges, pdlce.discover(chain)$n.edges)
  expect_error(pdlce.discover(chain[1:8, ], partial = TRUE), "min.correlation in place of partial")
})

test_that("shared subjects are paired, or warned of", {
  expect_warning(pdlce.differences(x[, 1:3], y), "paired=TRUE")
  network <- pdlce.differences(x[, 1:3], y, 1, paired = TRUE)
  expect_equal(as.matrix(network), cor(y) - cor(x[, 1:3]))
})

test_that("a network with no edges is printed and drawn", {
  network <- pdlce.discover(x, 1e-6)
  expect_output(print(summary(network)), "0 pairs discovered")
  expect_equal(unname(as.matrix(network)), diag(6))
  skip_if_not_installed("igraph")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(network), network)
})
