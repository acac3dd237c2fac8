test_that("imputed values are the conditional means, in the form in which x was given", {
  x <- datasets::airquality
  sparse <- pdlce(x[1:4], 0.1, missing = "em", rows = "series")
  for (fit in list(sparse, pdlce.low.rank(x[1:4], missing = "em", rows = "series"))) {
    fit <- unserialize(serialize(fit, NULL))
    sigma <- vcov(fit)
    slopes <- solve(sigma[3:4, 3:4], sigma[3:4, 1:2])
    means <- fit$center[1:2] + c((unlist(x[5, 3:4]) - fit$center[3:4]) %*% slopes)
    found <- pdlce.impute(fit, x[6:1], return.std = TRUE)
    expect_equal(unlist(found$imputed[5, 6:5]), means)
    expect_equal(unlist(found$std[5, 6:5])^2, diag(sigma[1:2, 1:2] - sigma[1:2, 3:4] %*% slopes))
    expect_identical(found$imputed[!is.na(x[6:1])], x[6:1][!is.na(x[6:1])])
    expect_equal(pdlce.impute(fit, unlist(x[5, ]))[1:2], means)
    expect_equal(pdlce.impute(fit, as.matrix(x))[5, 1:2], means)
  }
})

test_that("imputation uses covariates and a given center, and refuses latent variables", {
  x <- datasets::airquality[1:4]
  month <- factor(datasets::airquality$Month)
  fit <- pdlce(x, 1, missing = "pairwise", covariates = month)
  expect_equal(pdlce.impute(fit, x, covariates = month)[5, 1], mean(x[month == 5, 1], na.rm = TRUE))
  expect_error(pdlce.impute(fit, x), "covariates")

  given <- pdlce.repair(matrix(c(1, 0.5, 0.5, 1), 2))
  expect_error(pdlce.impute(given, c(3, NA)), "center")
  expect_equal(pdlce.impute(given, c(3, NA), center = 1), c(3, 2))

  items <- datasets::mtcars[c("cyl", "gear", "carb")]
  expect_error(pdlce.impute(pdlce(items, 0.1, method = "latent"), items), 'method="latent"')
})
