library(testthat)
library(pdlce)

test_check("pdlce")
