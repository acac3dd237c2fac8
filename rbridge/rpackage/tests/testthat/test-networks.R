test_that("a network has the sample's correlations, less the covariates", {
  x <- block_rows(80)
  about <- data.frame(site = factor(rep(1:4, 20)), age = runif(80), ill = runif(80) < 0.5)
  shifted <- x + 3 * as.integer(about$site)^2 + about$age
  rownames(shifted) <- rownames(about) <- paste0("s", 1:80)
  network <- pdlce.discover(shifted, 0.001, covariates = about[80:1, ])
  edges <- pdlce.edges(network)
  expect_named(
    edges, c("source", "target", "correlation", "low", "high", "p.value", "q.value", "n")
  )
  partial <- cor(residuals(lm(shifted ~ site + age + ill, about)))
  expect_equal(edges$correlation, partial[cbind(edges$source, edges$target)])
  expect_equal(nrow(edges), 18)
  expect_equal(igraph::V(pdlce.graph(network))$module, rep(1:3, each = 4))
  expect_output(print(summary(network)), "18 pairs discovered")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_invisible(plot(network))

  fit <- pdlce(shifted, 0, covariates = about)
  expected <- mahalanobis(residuals(lm(shifted ~ site + age + ill, about)), FALSE, fit$sigma)
  expect_equal(predict(fit, shifted[1:3, ], covariates = about), expected[1:3])
  expect_error(predict(fit, shifted), "give them", class = "pdlce_error")
  about$age[2] <- NA
  expect_error(pdlce.discover(shifted, covariates = about), "'age' is missing at row s2")
})

test_that("dependent rows are named, and then honoured", {
  set.seed(1)
  x <- apply(matrix(rnorm(300 * 15), 300), 2, stats::filter, 0.85, "recursive")
  expect_warning(unsaid <- pdlce.discover(x), 'rows="series"', class = "pdlce_warning")
  expect_gt(unsaid$n.edges, 10)
  expect_lte(pdlce.discover(x, rows = "series")$n.edges, 1)
  expect_lt(cv.pdlce(x, rows = "series", groups = rep(1:6, each = 50))$effective.rows, 100)
  expect_match(capture_warnings(pdlce(cor(x), 0.1))[1], "pdlce.cov")
})

test_that("differences take their arguments in any of three forms", {
  x <- block_rows(160)
  x[81:160, 1] <- -x[81:160, 1]
  rownames(x) <- paste0("s", 1:160)
  site <- stats::setNames(factor(rep(1:2, 80)), rownames(x))
  found <- function(covariates) {
    pdlce.edges(pdlce.differences(x[1:80, ], x[81:160, 12:1], covariates = covariates))
  }
  edges <- found(list(site[1:80], site[81:160]))
  expect_equal(edges$source[1:3], rep("g1", 3))
  expect_equal(edges$difference, edges$correlation.y - edges$correlation.x)
  expect_equal(found(rev(site)), edges)
  expect_equal(found(data.frame(site = unname(site))), edges)
})

test_that("the methods for items, counts and shares work, and score new rows", {
  z <- block_rows(300)
  items <- data.frame(
    lapply(1:11, function(j) cut(z[, j], c(-Inf, -0.5, 0.7, Inf), ordered_result = TRUE)),
    z[, 12] > 0
  )
  names(items) <- colnames(z)
  latent <- cv.pdlce(items, method = "latent")
  expect_equal(latent$theta[1, 2], 0.8, tolerance = 0.1)
  expect_equal(mean(predict(latent, items)), 12, tolerance = 0.1)
  expect_equal(predict(latent, droplevels(items[1:2, ])), predict(latent, items[1:2, ]))
  expect_error(pdlce(items), 'method="latent"')

  depth <- exp(rnorm(300, sd = 0.5))
  counts <- matrix(rpois(length(z), 10 * depth * exp(z / 2)), 300)
  cells <- pdlce(Matrix::Matrix(counts, sparse = TRUE), method = "counts", depth = depth)
  unpenalised <- pdlce(counts, 0, method = "counts", depth = depth)
  expect_equal(
    unpenalised$theta[1, 2:4], cor(exp(z / 2))[1, 2:4], tolerance = 0.1, ignore_attr = TRUE
  )
  expect_equal(mean(predict(cells, counts, depth = depth)), 12, tolerance = 0.15)
  shares <- pdlce(exp(z) / rowSums(exp(z)), method = "composition")
  expect_equal(shares$theta[1, 2], 0.8, tolerance = 0.1)
  expect_true(all(is.finite(predict(shares, exp(z[1:2, ]), "log.density"))))
})

test_that("a large fit finds its second estimate when asked", {
  x <- log(pdlce.srbct("all")$x[, 1:310])
  cv <- cv.pdlce(x, min.eig = 0.01, tol = 1e-3)
  expect_null(cv$other.sigma)
  expected <- pdlce(x, cv$lambda.1se, min.eig = 0.01, tol = 1e-3)
  expect_equal(vcov(cv, "lambda.1se"), expected$sigma)
})

test_that("covariates keep their names and columns in lists and in matrix columns", {
  x <- block_rows(40)
  rownames(x) <- paste0("s", 1:40)
  about <- cbind(a = rnorm(40), b = rep(0:1, 20), c = rnorm(40))
  rownames(about) <- rownames(x)
  x <- x + 4 * about[, "b"]
  found <- function(covariates, rows = x) pdlce.edges(pdlce.discover(rows, covariates = covariates))
  expected <- found(about)
  order <- sample(40)
  expect_equal(found(list(a = about[order, "a"], rest = about[40:1, 2:3])), expected)
  nested <- data.frame(a = about[, "a"])
  nested$pc <- unname(about[, 2:3])
  expect_equal(found(nested[order, ]), expected)

  expect_warning(found(about, `rownames<-`(x, NULL)), "by position")
  expect_warning(found(`rownames<-`(about, 1:40), `rownames<-`(x, 1:40)[order, ]), "out of order")
  expect_error(found(as.difftime(1:40, units = "days")), "durations")
  strange <- stats::setNames(about[, "b"], paste0("t", 1:40))
  expect_match(
    capture_warnings(pdlce.differences(x[1:20, ], x[21:40, ], covariates = strange)), "by position"
  )
})

test_that("counts with a numeric covariate score new rows", {
  set.seed(1)
  age <- rnorm(200)
  x <- matrix(rpois(1000, 5 * exp(0.3 * age + 0.4 * rnorm(1000))), 200)
  fit <- pdlce(x, 0.2, method = "counts", depth = rep(1000, 200), covariates = age)
  expect_equal(mean(predict(fit, x, depth = rep(1000, 200), covariates = age)), 5, tolerance = 0.15)
})

test_that("no label of a group, and no name of a column, has an effect", {
  x <- block_rows()
  subject <- rep(1:20, each = 3)
  expect_identical(
    cv.pdlce(x, groups = subject)$sigma, cv.pdlce(x, groups = paste(21 - subject))$sigma
  )
  colnames(x)[1] <- "sick=True as sample_weight"
  x[, 1] <- 1
  expect_error(pdlce(x), "'sick=True as sample_weight'", fixed = TRUE)
  expect_error(
    pdlce(x[, -1], sparse.output = TRUE, n.factors = 1), "sparse.output=TRUE needs n.factors=0"
  )
})
