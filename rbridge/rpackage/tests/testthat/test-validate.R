test_that("a fit at the tuned values of another repeats its estimate", {
  skip_if_not(pdlce.available())
  x <- block_rows()
  candidates <- list(a = pdlce.candidate("cv"), b = pdlce.candidate("ledoit-wolf"))
  fits <- list(
    cv.pdlce(x, "hard", foldid = rep(1:3, 20)),
    pdlce.low.rank(x),
    pdlce.baseline(x, "banding", repair = TRUE),
    pdlce.select(x, candidates, blend = TRUE)
  )
  for (fit in fits) {
    again <- update(fit, tuned = fit)
    expect_equal(vcov(again), vcov(fit))
    expect_null(again$cvm)
    expect_output(print(again), "Call")
    expect_equal(update(again, x = x[1:40, ], tuned = again)[["lam"]], fit[["lam"]])
  }

  # Version 0.4 stored neither of these.
  old <- fits[[1]]
  old[c("candidate", "tuned.values")] <- NULL
  expect_equal(vcov(cv.pdlce(x, "hard", tuned = old)), vcov(old))
  expect_error(pdlce.validate(old, x), "cannot be repeated")
  expect_warning(cv.pdlce(x, tuned = old), "penalty")
  expect_error(pdlce(x, tuned = old), "same function")
  expect_error(pdlce.low.rank(x, "hard", tuned = old), "lacks")
})

test_that("validation agrees with leaving out each row by hand", {
  skip_if_not(pdlce.available())
  x <- block_rows(20, 4)
  rownames(x) <- paste0("s", 1:20)
  check <- pdlce.validate(pdlce.candidate("sample"), x, nfolds = 20, fdr = 1e-6)
  by_hand <- function(i, y = x[i, ]) mahalanobis(y, colMeans(x[-i, ]), cov(x[-i, ]) * 18 / 19)
  distances <- sapply(1:20, by_hand)
  expect_equal(as.data.frame(check)$distance, distances)
  expect_equal(rownames(check$table), rownames(x))

  new <- c(g1 = 1, g2 = 0.5, g3 = 1, g4 = 0)
  expect_equal(predict(check, rev(new)), (1 + sum(distances >= sapply(1:20, by_hand, new))) / 21)
  errors <- sapply(1:20, function(i) (x[i, 1] - mean(x[-i, 1]))^2 / (var(x[-i, 1]) * 18 / 19))
  first <- c(g4 = 0, g3 = 0, g2 = 0, g1 = 1)
  expect_equal(predict(check, type = "risk.ratio", weights = first), sqrt(mean(errors)))
})

test_that("an outlier of a fit is named and drawn", {
  skip_if_not(pdlce.available())
  x <- block_rows()
  x[7, ] <- c(2, -2)
  check <- pdlce.validate(suppressWarnings(cv.pdlce(x)), x, groups = rep(1:30, 2), nfolds = 5)
  expect_equal(which(check$table$outlier), 7)
  expect_match(check$remarks[1], "5%: 7.", fixed = TRUE)
  expect_output(print(summary(check)), "Most distant")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(check), check)
})
