test_that("vcov, as.matrix and diag give the estimate", {
  cv <- cv.pdlce(block_rows())
  expect_identical(vcov(cv), cv$sigma)
  expect_identical(as.matrix(cv, "correlation"), cv$theta)
  expect_equal(vcov(cv, lambda = cv$lambda.1se), as.matrix(coef(cv, "lambda.1se")))
  expect_equal(eval(quote(diag(coef(cv))), list(cv = cv), globalenv()), base::diag(cv$sigma))
})

test_that("s is honoured or refused, as is any other argument", {
  x <- block_rows()
  fit <- pdlce(x, 0.3)
  expect_identical(coef(fit, s = 0.3), coef(fit))
  expect_error(coef(fit, s = 0.01), "holds no estimate", class = "pdlce_error")
  expect_error(coef(fit, lambda = "lambda.min"), "Only a tuned fit")
  expect_error(coef(fit, tipe = "correlation"), "Did you mean type?", fixed = TRUE)
  expect_error(summary(fit, s = 0.1), "Unused argument: s")
  expect_error(plot(fit, s = 0.1), "fitted estimate only")
  genes <- log(pdlce.srbct()$x[, 21:40])
  # These genes mark the tumour types, by which the rows are sorted.
  expect_warning(banded <- pdlce.baseline(genes, "banding", repair = TRUE), "Neighbouring rows")
  expect_warning(sparser <- update(banded, rule = "1se"), "Neighbouring rows")
  expect_lt(banded$bandwidth.1se, banded$bandwidth.min)
  expect_equal(vcov(banded, "lambda.1se"), sparser$sigma)
})

test_that("predict gives R's own distances and densities, on the observed cells", {
  x <- block_rows()
  rows <- x[1:5, ]
  for (fit in list(pdlce(x, 0.3), pdlce(x, 0.3, sparse.output = TRUE))) {
    sigma <- vcov(fit)
    distances <- mahalanobis(rows, colMeans(x), sigma)
    expect_equal(predict(fit, rows), distances)
    expect_equal(predict(fit, newdata = data.frame(site = "a", rows[, 12:1])), distances)
    expect_equal(predict(fit, rows, "log.density"), -(distances + log(det(2 * pi * sigma))) / 2)
    alone <- dnorm(rows[[1, 2]], mean(x[, 2]), sqrt(sigma[2, 2]), log = TRUE)
    expect_equal(predict(fit, replace(rows[1, ], -2, NA), "log.density"), alone)
    blank <- rbind(rows[1, ], NA)
    expect_equal(predict(fit, blank), c(distances[1], NA))
    expect_identical(is.na(predict(fit, blank, "log.density")), c(FALSE, TRUE))
  }
  expect_error(predict(fit, rows[, -3]), "lacks the variables g3")
  expect_error(predict(pdlce.cov(cov(x), 0.3), rows), "center")
})

test_that("whole weights are repeated rows, and named ones are matched", {
  x <- block_rows()
  weights <- rep(1:3, 20)
  expected <- pdlce(x[rep(1:60, weights), ], 0.2)$sigma
  rownames(x) <- names(weights) <- paste0("r", 1:60)
  expect_equal(pdlce(x, 0.2, weights = rev(weights))$sigma, expected)
  cv <- cv.pdlce(x, sample.weight = weights)
  other <- pdlce(x, cv$lambda.1se, min.eig = cv$floors, weights = weights)
  expect_equal(vcov(cv, "lambda.1se"), other$sigma)
  expect_error(pdlce(x, weights = c(typo = 1, weights[-1])), "lacks 'r1'")
})

test_that("discoveries reach the edges, igraph and the picture", {
  x <- block_rows()
  expect_warning(fit <- pdlce(cbind(x, flat = 1), fdr = 0.05, constant = "keep"), "flat")
  edges <- pdlce.edges(fit)
  expect_equal(edges$sample.correlation, cor(x)[cbind(edges$source, edges$target)])
  expect_equal(edges$q.value, p.adjust(edges$p.value, "BH", 66))
  expect_equal(igraph::ecount(igraph::graph_from_data_frame(edges, FALSE)), nrow(edges))
  before <- .Random.seed
  modules <- igraph::V(pdlce.graph(fit))$module
  expect_identical(.Random.seed, before)
  expect_equal(match(modules, unique(modules)), c(rep(1:3, each = 4), 4))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(fit, "network"))
})

test_that("sparse matrices and files are read", {
  x <- round(pmax(block_rows(), 0), 3)
  expect_equal(pdlce(Matrix::Matrix(x, sparse = TRUE), 0.2)$sigma, pdlce(x, 0.2)$sigma)
  rownames(x) <- paste0("r", 1:60)
  file <- tempfile(fileext = ".csv.gz")
  utils::write.csv(t(replace(x, 2, -99)), gzfile(file))
  read <- pdlce.read.table(file, variables = "rows", na.values = -99)
  expect_identical(read[, ], replace(x, 2, NA))
})
