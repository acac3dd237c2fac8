test_that("a repair is nearPD's, and holds or fills entries", {
  skip_if_not(pdlce.available())
  s <- diag(5)
  s[3:5, 3:5] <- 0.85
  s[1, 3:5] <- s[3:5, 1] <- c(-0.4, 0.3, -0.3)
  diag(s) <- 1
  expect_equal(
    pdlce.repair(4 * s)$sigma,
    4 * Matrix::nearPD(s, TRUE, base.matrix = TRUE)$mat,
    tolerance = 1e-4,
    ignore_attr = TRUE
  )
  expect_identical(pdlce.cov(s, 0, fixed = s == 0.85)$theta[3:5, 3:5], s[3:5, 3:5])
  expect_identical(pdlce.repair(s, fixed = rbind(c(1, 4)), weights = s^2 + 1)$theta[1, 4], 0.3)
  expect_output(print(summary(pdlce.repair(s))), "Largest changes")
  chain <- matrix(c(1, 0.9, NA, 0.9, 1, 0.9, NA, 0.9, 1), 3)
  expect_equal(pdlce.cov(chain, 0)$theta[1, 2:3], c(0.9, 0.81), tolerance = 0.01)
})

test_that("a matrix keeps the names that read.csv rewrites", {
  skip_if_not(pdlce.available())
  labels <- c("BRK-B", "10y bonds", "gold")
  r <- matrix(c(1, 0.9, 0.7, 0.9, 1, -0.4, 0.7, -0.4, 1), 3, dimnames = list(labels, labels))
  utils::write.csv(r, path <- tempfile())
  frame <- utils::read.csv(path, row.names = 1)
  expect_identical(
    as.matrix(pdlce.repair(frame, weights = frame^2)),
    as.matrix(pdlce.repair(r, weights = r^2))
  )
  expect_identical(colnames(as.matrix(pdlce.repair(frame))), labels)
})
