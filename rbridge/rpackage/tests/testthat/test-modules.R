two_modules <- function() {
  set.seed(1)
  factors <- matrix(rnorm(1000), 500)
  x <- factors[, rep(1:2, c(22, 20))] + matrix(rnorm(21000), 500)
  `colnames<-`(x, sprintf("item%02d", 1:42))
}

test_that("a module's score is prcomp's first component, and goes with its trait", {
  skip_if_not(pdlce.available())
  x <- two_modules()
  found <- pdlce.find.modules(x)
  expect_equal(found$table$module, rep(1:2, c(22, 20)))
  expect_equal(abs(cor(found$scores[, 1], prcomp(x[, 1:22], scale. = TRUE)$x[, 1])), 1)
  related <- pdlce.discover(
    found$scores, 1e-6, other = data.frame(kind = ifelse(x[, 42] > 0, "b", "a"))
  )
  expect_equal(unlist(pdlce.edges(related)[1:2], use.names = FALSE), c("2", "kind=b"))
  expect_output(print(pdlce.find.modules(matrix(rnorm(2000), 100))), "No set of variables")
})

test_that("every picture names each of a few dozen variables", {
  skip_if_not(pdlce.available())
  skip_if_not_installed("igraph")
  x <- two_modules()
  named <- function(picture) {
    pdf(file <- tempfile(), 12, 12, compress = FALSE, useKerning = FALSE)
    force(picture)
    dev.off()
    sum(grepl("(item", readLines(file, warn = FALSE), fixed = TRUE, useBytes = TRUE))
  }
  expect_equal(named(plot(pdlce(x, 0), "heatmap")), 84)
  expect_equal(named(plot(pdlce.find.modules(x))), 84)
  expect_equal(named(plot(pdlce.discover(x))), 42)
})
