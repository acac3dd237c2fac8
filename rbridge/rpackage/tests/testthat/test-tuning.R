test_that("foldid gives the losses of a loop written in R", {
  x <- scale(block_rows())
  folds <- rep(c("a", "b", "c"), 20)
  grid <- c(0.9, 0.5, 0.2, 0)
  loss <- function(lam, fold) {
    estimate <- pdlce(x[folds != fold, ], lam, "l1", ddof = 1)$sigma
    norm(estimate - cov(x[folds == fold, ]), "F")
  }
  losses <- outer(grid, unique(folds), Vectorize(loss))
  cv <- cv.pdlce(
    x, "l1", lambda = grid, foldid = folds, min.eig = 1e-3, ddof = 1, loss = "covariance"
  )
  expect_equal(cv$cvm, rowMeans(losses))
  expect_equal(cv$cvsd, apply(losses, 1, sd) / sqrt(3))
  expect_equal(cv$lambda.min, grid[which.min(cv$cvm)])
})

test_that("coef gives the estimate of either rule", {
  x <- block_rows()
  cv <- cv.pdlce(x, min.eig = 0.1)
  expect_gt(cv$lambda.1se, cv$lambda.min)
  expect_equal(as.matrix(coef(cv)), cv$sigma)
  other <- pdlce(x, cv$lambda.1se, min.eig = 0.1)
  expect_equal(as.matrix(coef(cv, s = "lambda.1se")), other$sigma)
  expect_equal(as.matrix(coef(cv, "lambda.1se", "correlation")), other$theta)
  expect_error(coef(cv, s = 0.123), "holds no estimate")
})

test_that("tuning leaves R's random state alone, and its result can be saved", {
  x <- block_rows()
  before <- .Random.seed
  cv <- cv.pdlce(x, groups = rep(1:20, 3), seed = 3)
  expect_identical(.Random.seed, before)
  expect_identical(unserialize(serialize(cv, NULL)), cv)
  expect_gte(smallest(cv$theta), cv$min.eig - 1e-12)
})

test_that("every kind of fit prints and draws", {
  x <- block_rows()
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  best <- pdlce.select(x, list(
    diagonal = pdlce.candidate("sparse", lam = 1), tuned = pdlce.candidate("cv", min.eig = 0.01)
  ))
  expect_identical(best$selected, "tuned")
  fits <- list(
    pdlce(x), pdlce(x, 1), pdlce.cov(cov(x), 0.2), cv.pdlce(x), best,
    pdlce(x, sparse.output = TRUE), pdlce.baseline(x, "tapering", repair = TRUE),
    pdlce.baseline(x, "thresholding", penalty = "hard", repair = "clip")
  )
  for (fit in fits) {
    expect_output(print(summary(fit)), "non-zero pairs")
    expect_silent(plot(fit, main = "A title"))
  }
})

test_that("the tuned floors give both rules' estimates, and are matched by name", {
  x <- block_rows()
  colnames(x) <- paste0("v", seq_len(ncol(x)))
  cv <- cv.pdlce(x)
  expect_identical(cv$min.eig, min(cv$floors))
  expect_gte(smallest(cv$theta - diag(cv$floors)), -1e-12)
  expect_equal(pdlce(x, cv$lam, min.eig = rev(cv$floors))$sigma, cv$sigma)
  other <- pdlce(x, cv$lambda.1se, min.eig = unname(cv$floors))
  expect_equal(as.matrix(coef(cv, s = "lambda.1se")), other$sigma)
  expect_equal(
    pdlce.cov(cor(x), cv$lam, min.eig = rev(cv$floors))$theta, cv$theta, tolerance = 1e-5
  )
  expect_error(pdlce(x, min.eig = c(typo = 0.1, cv$floors[-1])), "typo")
  expect_output(print(pdlce(x, 0.1, min.eig = 0.6)), "more than a fifth")
  expect_gt(cv.pdlce(x, cv = "sure")$lambda.min, 0)
})

test_that("blends, tuned factors and dense estimates are within reach", {
  x <- block_rows() + rnorm(60)
  blend <- pdlce.select(x, loss = "likelihood", blend = TRUE)
  expect_equal(sum(blend$weights), 1)
  expect_identical(names(blend$weights), blend$cv.results$name)
  expect_gt(smallest(blend$sigma), 0)
  expect_output(print(blend), "weight")
  cv <- cv.pdlce(x, n.factors = "cv")
  other <- pdlce(
    x, cv$lambda.1se, n.factors = cv$n.factors, shrink.factors = TRUE, min.eig = cv$floors
  )
  expect_equal(as.matrix(coef(cv, s = "lambda.1se")), other$sigma)
  shrunk <- pdlce.shrink(x, formula = "quadratic-inverse")
  expect_equal(sum(diag(shrunk$sigma)), sum(diag(cov(x))))
})
