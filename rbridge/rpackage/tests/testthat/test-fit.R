test_that("the lasso is soft thresholding where that is positive definite", {
  x <- block_rows()
  expected <- sign(cor(x)) * pmax(abs(cor(x)) - 0.3, 0)
  diag(expected) <- 1
  fit <- pdlce(x, 0.3, "l1", ddof = 1)
  expect_equal(fit$theta, expected, tolerance = 1e-12)
  expect_equal(diag(fit$sigma), apply(x, 2, var), tolerance = 1e-12)
  expect_equal(fit$omega, solve(fit$sigma), tolerance = 1e-10)
  expect_equal(pdlce.cov(cov(x), 0.3, "l1")$sigma, fit$sigma, tolerance = 1e-12)
  expect_identical(pdlce(as.data.frame(x), lambda = 0.3, penalty = "l1", ddof = 1)$sigma, fit$sigma)
})

test_that("rank and pairwise correlations equal R's own", {
  x <- round(block_rows(), 1)
  theta <- function(...) pdlce(x, 0, min.eig = 1e-6, ...)$theta
  expect_equal(theta(method = "kendall"), sin(pi / 2 * cor(x, method = "kendall")))
  expect_equal(theta(method = "spearman"), 2 * sin(pi / 6 * cor(x, method = "spearman")))
  x[cbind(1:6, 1:6)] <- NA
  expect_equal(theta(missing = "pairwise"), cor(x, use = "pairwise"))
})

test_that("integer and logical NA are missing values", {
  x <- block_rows()
  data <- data.frame(a = as.integer(10 * x[, 1]), b = x[, 2] > 0, c = x[, 3])
  data$a[1] <- NA
  data$b[2] <- NA
  expect_error(pdlce(data), "missing values.*'a', 'b'", class = "pdlce_error")
  expect_equal(pdlce(data, 0, missing = "pairwise")$theta, cor(data, use = "pairwise"))
})

test_that("bad input is refused by name, and warnings are R's own", {
  x <- block_rows()
  expect_error(pdlce(data.frame(x, site = factor("a"))), "'site' (factor)", fixed = TRUE)
  expect_error(pdlce(cbind(x, flat = 1.81)), "constant values in column 'flat'")
  expect_error(pdlce(x, -1), "lam must not be negative")
  expect_error(pdlce(x, min.eigen = 1), "Unknown option: min.eigen")
  expect_error(pdlce(x, penalty = pdlce.penalty("scad", a = 2)), "above 2")
  expect_error(cv.pdlce(x, foldid = 1:3), "one label for each row")
  expect_warning(pdlce(x, 0.1, min.eig = 0.5, max.iter = 1), "gap of", class = "pdlce_warning")
})

test_that("names survive in any encoding, and one column is enough", {
  x <- block_rows()[, 1:3]
  colnames(x) <- c("\u03b1", iconv("caf\u00e9", "UTF-8", "latin1"), "\u57fa\u56e0")
  fit <- pdlce(x, 0.1, zeros = rbind(c("\u03b1", "caf\u00e9")))
  expect_identical(colnames(fit$sigma), colnames(x))
  expect_identical(fit$sigma[1, 2], 0)
  expect_equal(pdlce(x[, 1, drop = FALSE])$theta[1, 1], 1)
  expect_null(dimnames(pdlce(unname(x))$sigma))
})

test_that("structure, factors, stability and sparse output arrive", {
  x <- block_rows()
  fit <- pdlce(x, 0.4, zeros = rbind(c(1, 2)), free = list(c("g1", "g9")), n.subsamples = 5)
  expect_identical(fit$theta[1, 2], 0)
  expect_true(fit$theta[1, 9] != 0)
  expect_equal(subset(pdlce.edges(fit), source == "g1" & target == "g9")$frequency, 1)
  factored <- pdlce(x, 0.2, n.factors = 1)
  expect_equal(factored$sigma, tcrossprod(factored$loadings) + factored$remainder)
  sparse <- pdlce(x, 0.4, sparse.output = TRUE)
  expect_s4_class(sparse$sigma, "sparseMatrix")
  expect_equal(as.matrix(sparse$sigma), pdlce(x, 0.4)$sigma)
})
