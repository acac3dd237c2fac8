test_that("labelled matrices are aligned or refused, wherever they are", {
  x <- block_rows()
  lam <- matrix(0.1, 12, 12, dimnames = list(colnames(x), colnames(x)))
  lam[3, 4] <- lam[4, 3] <- Inf
  expected <- pdlce(x, unname(lam))$sigma
  expect_identical(expected[3, 4], 0)
  turned <- lam[12:1, 12:1]
  forms <- list(
    turned, `rownames<-`(turned, NULL), `colnames<-`(turned, NULL), lam[c(2:12, 1), 12:1],
    as.data.frame(turned), as.data.frame(`colnames<-`(turned, NULL)), Matrix::Matrix(turned)
  )
  for (form in forms) {
    expect_equal(pdlce(x, form)$sigma, expected)
    expect_equal(pdlce.select(x, list(pdlce.candidate("sparse", lambda = form)))$sigma, expected)
    expect_equal(pdlce.cov(cor(x), form)$theta, cov2cor(expected), tolerance = 1e-6)
  }
  expect_equal(pdlce(x, 0.1, zeros = `rownames<-`(turned, NULL) == Inf)$sigma, expected)
  expect_equal(pdlce.cov(cor(x)[12:1, ], lam)$theta, cov2cor(expected), tolerance = 1e-6)
  expect_warning(pdlce(unname(x), turned), "by position")
  rownames(turned)[1] <- colnames(turned)[1] <- "typo"
  expect_error(pdlce(x, turned), "'g12', 'typo'", class = "pdlce_error")
  expect_error(pdlce(x, zeros = turned == Inf), "typo")
})

test_that("a sketch's labels are matched too", {
  A <- `colnames<-`(pdlce.sketch.matrix(12, 12), paste0("g", 1:12))
  y <- block_rows(300) %*% t(A)
  lam <- matrix(0.01, 12, 12, dimnames = list(colnames(A), colnames(A)))
  lam[1, 2] <- lam[2, 1] <- Inf
  expect_identical(pdlce.sketch(y, A, lam[12:1, 12:1], "l1")$sigma[1, 2], 0)
  expect_identical(pdlce.sketch.cov(cov(y), A, lam[12:1, 12:1], "l1")$sigma[1, 2], 0)
  expect_length(pdlce.stream(y, A, nfolds = 3)$counts, 3)
  expect_error(pdlce.stream(y, A, pdlce.stream(y, A), n.splits = 3), "keep 5 folds")
})

test_that("pairs mean the same in every form", {
  x <- block_rows()
  expected <- pdlce(x, 0.1, zeros = rbind(c(1, 2), c(3, 4)))$sigma
  expect_identical(expected[cbind(c(1, 3), c(2, 4))], c(0, 0))
  forms <- list(
    list(a = c(1, 2), b = c(3, 4)), list(c(i = 1, j = 2), second = c("g3", "g4")),
    list(list("g1", 2), list(3, "g4")), data.frame(a = c(1, 3), b = c(2, 4)),
    data.frame(weight = 1:2, source = c("g1", "g3"), target = factor(c("g2", "g4"))),
    cbind(row = c(u = 1, v = 3), col = c(2, 4)), list(from = c(1, 3), to = c(2, 4)),
    list(a = c(1, 3, 3), b = c(2, 4, 4))
  )
  for (form in forms) expect_identical(pdlce(x, 0.1, zeros = form)$sigma, expected)
})

test_that("no candidate or column is lost to an empty or repeated name", {
  x <- block_rows()
  plain <- pdlce.candidate("sample")
  expect_identical(nrow(pdlce.select(x, list(plain, plain, a = plain, a = plain))$cv.results), 4L)
  expect_identical(dim(pdlce(cbind(x[, 1], x[, 2], x[, 3:4]))$sigma), c(4L, 4L))
  expect_error(pdlce(x[, c(1, 2, 1)]), "duplicate column names: 'g1'")
})

test_that("integer64 is read by value", {
  counts <- data.frame(a = c(1, -5, 3e10, NA, 7), b = c(2, 4, 1, 3, -2^31))
  wide <- data.frame(a = bit64::as.integer64(counts$a), b = bit64::as.integer64(counts$b))
  fit <- function(x) pdlce(x, 0, missing = "pairwise", method = "kendall")[c("sigma", "center")]
  expect_identical(fit(wide), fit(counts))
  expect_warning(pdlce:::from_integer64(bit64::as.integer64("9007199254740993")), "rounded")
})

test_that("other packages' names work alike, and conflicts are refused", {
  x <- block_rows()
  expect_identical(pdlce(x, lam.vec = 0.2)$lam, 0.2)
  expect_identical(pdlce.cov(cor(x), lambda = 0.2)$lam, 0.2)
  grid <- c(1, 0.3, 0)
  expect_identical(cv.pdlce(x, lam.vec = grid)$lambda, grid)
  expect_identical(pdlce.baseline(x, lam = grid, repair = "clip")$lambda, grid)
  expect_identical(cv.pdlce(x, nfolds = 3)$cvm, cv.pdlce(x, cv = "kfold", n.splits = 3)$cvm)
  expect_identical(cv.pdlce(x, nsplits = 3)$cvm, cv.pdlce(x, n_splits = 3)$cvm)
  expect_identical(update(pdlce(x, lambda = 0.3), lam = 0.1)$lam, 0.1)
  expect_identical(update(pdlce(x, min_eig = 0.1), min.eig = 0.2)$min.eig, 0.2)
  expect_identical(pdlce(x, 0.2, pdlce.penalty("scad", 3))$penalty, "SCAD(a=3.0)")
  expect_error(pdlce(x, 0.3, lambda = 0.1), "lam and lambda are one option")
  expect_error(cv.pdlce(x, nfolds = 3, nsplits = 4), "different numbers")
  expect_error(cv.pdlce(x, nfold = 3), "Did you mean nfolds?", fixed = TRUE)
  expect_error(pdlce(x, weight = 1), "Did you mean weights?", fixed = TRUE)
  expect_error(pdlce(x, penalty = pdlce.penalty("hard", 3)), "takes none")
})

test_that("options beside foldid are honoured or refused", {
  x <- block_rows()
  id <- rep(1:3, 20)
  reversed <- lapply(1:3, function(k) list(test = which(id != k), train = which(id == k)))
  expect_identical(
    cv.pdlce(x, foldid = id, cv = "reverse_kfold")$cvm, cv.pdlce(x, cv = reversed)$cvm
  )
  expect_identical(cv.pdlce(x, foldid = id, nfolds = 3)$cvm, cv.pdlce(x, foldid = id)$cvm)
  expect_error(cv.pdlce(x, foldid = id, cv = "sure"), "foldid fixes")
  expect_error(cv.pdlce(x, foldid = id, test.size = 5), "foldid fixes")
  expect_error(cv.pdlce(x, foldid = id, nsplits = 4), "3 folds")
  expect_error(cv.pdlce(x, foldid = id, groups = rep(1:30, each = 2)), "different folds")
})

test_that("seed = NULL follows set.seed", {
  x <- block_rows()
  losses <- vapply(c(1, 1, 2), function(seed) {
    set.seed(seed)
    cv.pdlce(x, seed = NULL)$cvm[1]
  }, 0)
  expect_identical(losses[1], losses[2])
  expect_false(losses[1] == losses[3])
})

test_that("positions in messages count from 1", {
  x <- block_rows()
  expect_error(pdlce(x, zeros = cbind(1, 13)), "position 13")
  expect_error(pdlce.cov(replace(diag(3), 2, 0.5), 0.1), "entries for 'V1' and 'V2' differ")
  expect_error(pdlce.cov(replace(diag(3), 9, NA), 0.1), "variance in column 'V3'")
  expect_error(pdlce(x, weights = c(-1, rep(1, 59))), "at row 1")
  expect_error(pdlce.sketch.cov(diag(2), cbind(0, diag(2)), 0.1), "column 1,")
  expect_warning(pdlce(replace(x, 5, 1000)), "row 5, column 'g1'")
})
