expression_matrix <- function(n_genes = 30) {
  set.seed(1)
  values <- matrix(rnorm(n_genes * 40), n_genes) + rnorm(n_genes, 8, 2)
  dimnames(values) <- list(paste0("gene", seq_len(n_genes)), paste0("s", 1:40))
  values
}

expect_genes_are_variables <- function(object, values) {
  fit <- pdlce(t(values), 0.2)
  expect_equal(pdlce(object, 0.2)$sigma, fit$sigma)
  expect_equal(predict(fit, object), predict(fit, t(values)))
  expect_equal(pdlce.find.modules(object)$table$variable, rownames(values))
}

test_that("the lists of edgeR and limma have their genes in rows", {
  skip_if_not(pdlce.available())
  values <- expression_matrix()
  expect_genes_are_variables(structure(list(counts = values), class = "DGEList"), values)
  expect_genes_are_variables(structure(list(E = values), class = "EList"), values)
})

test_that("an ExpressionSet and a SummarizedExperiment have their genes in rows", {
  skip_if_not(pdlce.available())
  skip_if_not_installed("SummarizedExperiment")
  values <- expression_matrix()
  experiment <- getExportedValue("SummarizedExperiment", "SummarizedExperiment")
  expect_genes_are_variables(getExportedValue("Biobase", "ExpressionSet")(values), values)
  expect_genes_are_variables(experiment(list(values)), values)
  expect_message(pdlce.discover(experiment(list(logs = values, raw = 2^values))), "'logs'")
})

test_that("a matrix with genes in rows gets advice, and other tall data do not", {
  skip_if_not(pdlce.available())
  values <- expression_matrix(1200)
  expect_warning(pdlce(values[1:150, ], 0.2), "t(x)", fixed = TRUE)
  expect_warning(pdlce(unname(values), 0.2), "t(x)", fixed = TRUE)

  one_factor <- matrix(rnorm(12000), 1200) + 3 * rnorm(1200)
  prices <- 100 + cumsum(rnorm(1200)) + matrix(rnorm(12000), 1200)
  expect_silent(pdlce:::as_table(one_factor))
  expect_silent(pdlce:::as_table(prices))
})
