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
  expect_output(print(found), "42 of 42 variables in 2 modules")
  expect_output(print(summary(found)), "22 +0[.][0-9]{2} ")
  expect_identical(summary(found)$explained, found$hubs$explained)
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

test_that("new samples get their scores, and every variable its memberships", {
  skip_if_not(pdlce.available())
  x <- cbind(two_modules(), noise = rnorm(500))
  batch <- gl(2, 250)
  found <- pdlce.find.modules(x, covariates = batch)
  found <- unserialize(serialize(found, NULL))
  expect_equal(predict(found, x[1:3, 43:1], covariates = batch[1:3]), found$scores[1:3, ])
  expect_equal(predict(found, unname(x[1, ]), covariates = "1"), found$scores[1, , drop = FALSE])
  expect_error(predict(found, x), "covariates")
  expect_equal(found$memberships, cor(residuals(lm(x ~ batch)), found$scores))
  expect_identical(found$table$membership[43], NA_real_)

  ranked <- pdlce.find.modules(exp(x), method = "spearman")
  expect_equal(predict(ranked, exp(x[1:3, ])), ranked$scores[1:3, ])
})

test_that("traits allow for the covariates, and the picture shows every correlation", {
  skip_if_not(pdlce.available())
  x <- two_modules()
  batch <- rep(0:1, 250)
  found <- pdlce.find.modules(x + 3 * batch, covariates = batch)
  traits <- data.frame(age = x[, 1] + 50 * batch, kind = factor(ifelse(x[, 42] > 0, "b", "a")))
  related <- pdlce.module.traits(found, traits, 1e-6)
  edges <- pdlce.edges(related)
  expect_equal(paste(edges$source, edges$target), c("1 age", "2 kind=b"))
  expect_output(print(related), "Modules +Traits +Method +FDR.* 2 +2 +pearson")
  expect_output(print(summary(related)), "\n2 pairs discovered")
  expect_equal(edges$correlation[1], cor(residuals(lm(traits$age ~ batch)), found$scores[, 1]))

  pdf(file <- tempfile(), compress = FALSE, useKerning = FALSE)
  plot(related)
  dev.off()
  drawn <- function(pattern) sum(grepl(pattern, readLines(file, warn = FALSE), useBytes = TRUE))
  expect_equal(drawn("[(]-?0[.][0-9]{2}[*]?[)]"), 4)
  expect_equal(drawn("[0-9][*][)]"), 2)
  expect_equal(drawn("[(]1 .[(]22.[)][)]"), 1)
})

test_that("modules are preserved in other samples, but not among shuffled variables", {
  skip_if_not(pdlce.available())
  x <- unname(cbind(two_modules(), matrix(rnorm(50000), 500)))
  found <- pdlce.find.modules(x[1:250, ])
  expect_true(all(pdlce.preservation(found, x[251:500, ])$z.summary > 10))
  expect_equal(pdlce.preservation(found, x[251:500, sample(142)])$evidence, c("none", "none"))
})

test_that("the graph has the modules' own labels", {
  skip_if_not(pdlce.available())
  skip_if_not_installed("igraph")
  x <- two_modules()
  graph <- pdlce.graph(pdlce.find.modules(x, min.size = 21))
  expect_equal(igraph::V(graph)$module, rep(1:0, c(22, 20)))
  expect_equal(igraph::E(graph)$correlation, cor(x)[igraph::as_edgelist(graph)])
})

test_that("modules without the parts that version 0.4 lacked do what they can", {
  skip_if_not(pdlce.available())
  x <- two_modules()
  as_stored <- function(found) {
    found[c("memberships", "pairs", "scorer", "design", "reference", "has.names")] <- NULL
    found
  }
  old <- as_stored(pdlce.find.modules(x))
  expect_equal(pdlce.edges(pdlce.module.traits(old, x[, 1], 1e-6))$source, "1")
  expect_error(predict(old, x), "version 0.4")
  expect_error(pdlce.preservation(old, x), "version 0.4")
  expect_error(pdlce.graph(old), "version 0.4")
  adjusted <- as_stored(pdlce.find.modules(x, covariates = rep(0:1, 250)))
  expect_error(pdlce.module.traits(adjusted, x[, 1]), "version 0.4")
})
