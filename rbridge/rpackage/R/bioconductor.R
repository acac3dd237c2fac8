# Data with genes in their rows: Bioconductor's objects, and plain matrices that look like them.
# Whoever has such an object has its package too, so pdlce need not depend on any of them.

# A matrix is suspected of being transposed only if it has at least this many rows.
min_transposed_rows <- 100
# Without names that give it away, it needs this many rows, and this many for each column.
min_unnamed_transposed_rows <- 1000
min_rows_per_sample <- 10
# With fewer columns than this, it is more likely to hold a few related measurements.
min_samples <- 6
# Genes differ so much in their mean expression that samples correlate beyond this.
min_sample_correlation <- 0.7
# The correlations are taken from at most this many rows and columns.
max_inspected <- c(rows = 2000, columns = 30)
# Identifiers of Ensembl, Affymetrix, Illumina and RefSeq, and names such as gene12.
gene_name_pattern <- "^(ENS[A-Z]*[GT][0-9]|ILMN_|[NX][MR]_[0-9]|[Gg]ene[-_. ]?[0-9])|_at$"
# Nearly every study that names its genes by symbol has one of these.
common_gene_pattern <- "^(RP[LS][0-9]+|GAPDH|ACTB)$"

# Returns the values of a Bioconductor object with the samples in the rows, and anything else as
# it is.
samples_in_rows <- function(x, name = "x") {
  if (!is_bioconductor_data(x)) return(x)
  if (inherits(x, "DGEList")) {
    values <- x$counts
  } else if (inherits(x, "EList")) {
    values <- x$E
  } else if (inherits(x, "ExpressionSet")) {
    values <- getExportedValue("Biobase", "exprs")(x)
  } else {
    values <- first_assay(x, name)
  }
  if (!methods::is(values, "sparseMatrix")) values <- as.matrix(values)
  Matrix::t(values)
}

is_bioconductor_data <- function(x) {
  classes <- c("DGEList", "EList", "ExpressionSet", "SummarizedExperiment")
  if (isS4(x)) any(vapply(classes, methods::is, logical(1), object = x)) else inherits(x, classes)
}

# Returns the first assay of a SummarizedExperiment, and says so if there is a choice.
first_assay <- function(x, name) {
  assays <- getExportedValue("SummarizedExperiment", "assays")(x)
  if (length(assays) == 0) stop_pdlce(name, " has no assay.")
  if (length(assays) > 1) {
    label <- if (is.null(names(assays))) "" else paste0(", '", names(assays)[1], "'")
    message(
      "Using the first of ", length(assays), " assays of ", name, label,
      ". For another, give t(assay(", name, ", i))."
    )
  }
  assays[[1]]
}

# Returns Biobase's annotated table of samples as a data frame, and anything else as it is.
as_sample_sheet <- function(x) {
  is_annotated <- isS4(x) && methods::is(x, "AnnotatedDataFrame")
  if (is_annotated) getExportedValue("Biobase", "pData")(x) else x
}

# Warns if a numeric matrix seems to have genes in its rows and samples in its columns.
warn_if_transposed <- function(x, name) {
  if (nrow(x) < min_transposed_rows || nrow(x) <= ncol(x) || are_gene_names(colnames(x))) {
    return(invisible())
  }
  if (are_gene_names(rownames(x)) || columns_look_like_samples(x)) {
    warn_pdlce(
      name, " seems to have genes in its ", nrow(x), " rows and samples in its ", ncol(x),
      " columns, but the columns are taken to be the variables. To analyse the genes, give t(",
      name, ")."
    )
  }
}

are_gene_names <- function(names) {
  if (is.null(names)) return(FALSE)
  names <- names[validUTF8(names)]
  isTRUE(mean(grepl(gene_name_pattern, names)) > 0.5) ||
    any(grepl(common_gene_pattern, names, ignore.case = TRUE))
}

# Returns whether a tall matrix has columns that are all alike, as the samples of a study are.
columns_look_like_samples <- function(x) {
  is_tall <- nrow(x) >= max(min_unnamed_transposed_rows, min_rows_per_sample * ncol(x))
  if (!is_tall || ncol(x) < min_samples || !is.matrix(x)) return(FALSE)
  rows <- seq_len(min(nrow(x), max_inspected[["rows"]]))
  columns <- seq_len(min(ncol(x), max_inspected[["columns"]]))
  corner <- x[rows, columns]
  corner <- corner[is.finite(rowSums(corner)), , drop = FALSE]
  if (nrow(corner) < min_transposed_rows) return(FALSE)

  # A constant column has no correlation, and Python names it in an error of its own.
  correlations <- suppressWarnings(stats::cor(corner))
  are_correlated <- stats::median(correlations[upper.tri(correlations)]) > min_sample_correlation
  # Samples share one scale, which other measurements seldom do.
  spreads <- apply(corner, 2, stats::sd)
  share_a_scale <- stats::sd(colMeans(corner)) < stats::median(spreads)
  # Prices and sensors can be as alike, but each of their rows then follows the one before.
  means <- rowMeans(corner)
  is_series <- suppressWarnings(stats::cor(means[-1], means[-length(means)])) > 0.5
  # Expression, and its logarithm, is hardly ever negative.
  isTRUE(are_correlated && share_a_scale && !is_series && mean(corner < 0) < 0.25)
}
