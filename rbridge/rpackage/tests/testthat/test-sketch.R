test_that("an exact sketch is recovered", {
  truth <- pdlce.model("block", 20, block.size = 2)
  A <- pdlce.sketch.matrix(14, 20)
  expect_equal(pdlce.sketch.cov(A %*% truth %*% t(A), A, 0.01)$sigma, truth, tolerance = 1e-4)
})

test_that("streams merge to the same estimate as all rows at once", {
  A <- pdlce.sketch.matrix(10, 12, sparse = TRUE, per.column = 4)
  y <- block_rows(400) %*% t(A)
  halves <- list(pdlce.stream(y[1:150, ], A), pdlce.stream(y[-(1:150), ], A))
  merged <- pdlce.sketch(A = A, lam = 0.2, streams = halves)
  expect_equal(merged$sigma, pdlce.sketch(y, A, 0.2)$sigma, tolerance = 1e-5)
  expect_output(print(pdlce.stream(y, A, halves)), "800 observations")
  expect_error(pdlce.stream(y, 2 * A, halves), "different matrices")
})

test_that("the rate check passes and fails where it should", {
  check <- function(...) pdlce.rate(pdlce.candidate("sparse", penalty = "l1", ...), ds = c(40, 80))
  expect_true(check()$consistent)
  expect_output(print(check(lam = 0.3)), "Not consistent")
})
