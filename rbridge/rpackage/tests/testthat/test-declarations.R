test_that("SPSS's declared codes are missing, as haven keeps them", {
  skip_if_not(pdlce.available())
  set.seed(1)
  plain <- as.data.frame(matrix(sample(5, 400, TRUE), 100))
  plain[1:10, ] <- NA
  coded <- plain
  coded[] <- Map(function(x, code, attribute) {
    `attributes<-`(
      replace(x, 1:10, code), c(attribute, list(class = c("haven_labelled_spss", "haven_labelled")))
    )
  }, plain, c(9, 98), list(list(na_values = 9), list(na_range = c(90, 99))))
  expect_equal(
    pdlce(coded, 0, missing = "pairwise")$sigma, pdlce(plain, 0, missing = "pairwise")$sigma
  )
})

test_that("long identifiers stay apart", {
  skip_if_not(pdlce.available())
  skip_if_not_installed("bit64")
  x <- matrix(rnorm(1000), 200)
  subject <- rep(1:50, each = 4)
  expect_equal(pdlce.discover(x, groups = 1e15 + subject)$n.groups, 50)
  expect_equal(pdlce.discover(x, groups = bit64::as.integer64(2)^62L + subject)$n.groups, 50)
})

test_that("series are matched by their dates, and serve as covariates", {
  skip_if_not(pdlce.available())
  skip_if_not_installed("xts")
  set.seed(1)
  days <- as.Date("2020-01-01") + 0:100
  market <- rnorm(101)
  x <- xts::xts(matrix(rnorm(300), 100) + 2 * market[-1], days[-1])
  expected <- pdlce(unname(zoo::coredata(x)), 0, covariates = market[-1])$sigma
  for (series in list(xts::xts(market, days), zoo::zoo(market, days), ts(market[-1]))) {
    expect_equal(pdlce(x, 0, covariates = series)$sigma, expected)
  }
  expect_error(pdlce(x, 0, covariates = xts::xts(market, days)[1:100]), "lacks '2020-04-10'")
})
