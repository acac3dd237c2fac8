tridiagonal <- function(d) toeplitz(c(1, 0.4, rep(0, d - 2)))

test_that("functions and candidates see the same draws, and are measured alike", {
  estimators <- list(
    own = function(x) cov(x) * (nrow(x) - 1) / nrow(x),
    sample = pdlce.candidate("sample"),
    scad = pdlce.candidate("sparse"),
    fit = function(x) pdlce(x)
  )
  study <- pdlce.compare(estimators, tridiagonal, n = c(8, 60), d = c(6, 12), n.draws = 2, df = 6)
  by_name <- split(study$table[2:10], study$table$estimator)
  expect_equal(by_name$own, by_name$sample, ignore_attr = TRUE)
  expect_equal(by_name$fit, by_name$scad, ignore_attr = TRUE)
  expect_equal(by_name$own$definite, by_name$own$n > by_name$own$d)

  paired <- t.test(by_name$own$spectral[1:2], by_name$scad$spectral[1:2], paired = TRUE)
  means <- summary(study, "spectral", baseline = "scad")
  expect_equal(means$difference[1], unname(paired$estimate))
  expect_equal(means$difference.std.error[1], paired$stderr)

  expect_output(print(study), "Not always positive definite: own, sample")
  pdf(NULL)
  on.exit(dev.off())
  expect_identical(plot(study, "stein"), study)
  expect_equal(par("mfrow"), c(1, 1))
})

test_that("a study of functions alone takes a matrix, and reports their warnings once", {
  doubled <- function(x) {
    warning("Too large.")
    list(sigma = 2 * tridiagonal(5))
  }
  expect_warning(
    study <- pdlce.compare(list(doubled = doubled), tridiagonal(5), n = 20, n.draws = 3),
    "'doubled' warned in 3 of 3 fits. The first time: Too large."
  )
  expect_equal(study$table$frobenius, c(1, 1, 1))
  expect_equal(study$table$stein, rep(5 * (1 - log(2)), 3))
})

test_that("a study names what is wrong", {
  expect_error(pdlce.compare(pdlce.candidate("cv")), "named list")
  expect_error(pdlce.compare(list(a = cov, a = cor)), "named 'a'")
  expect_error(pdlce.compare(list(a = cov), function(d) matrix(1, d, d)), "positive definite")
  expect_error(pdlce.compare(list(a = cov), ndraws = 2), "Did you mean n.draws")
  expect_error(pdlce.compare(list(a = function(x) stop("No."))), "'a' failed on draw 0.*No.")
})

test_that("the rate check takes a model of one's own", {
  check <- function(model) pdlce.rate(model = model, ns = c(50, 100), ds = c(20, 30), n.draws = 2)
  expect_equal(check(function(d) pdlce.model("block", d)), check("block"))
  expect_error(check(tridiagonal(20)), "function from d")
})
