"""Judging modules of genes by the Gene Ontology, and two studies whose genes have symbols.

It needs Debian's r-bioc-org.hs.eg.db, and for the studies r-bioc-multtest and -hsmmsinglecell.
"""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.stats import hypergeom

# A term is used if it has from this many to this many of a study's genes.
MIN_TERM_SIZE, MAX_TERM_SIZE = 10, 300
# The F score is averaged over this many terms, which are those that the modules match best.
N_BEST_TERMS = 100
# A study is cut down to this many of its most variable genes.
N_GENES = 4000


def _frame_from_r(code):
    """Run R code whose last value is a data frame, and return it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frame.csv")
        script = f'write.csv({{ {code} }}, "{path.as_posix()}", row.names = FALSE)'
        subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)
        return pd.read_csv(path, keep_default_na=False)


@cache
def _annotations():
    """The human genes of each process and component, without electronic annotation."""
    return _frame_from_r(
        """DBI::dbGetQuery(org.Hs.eg.db::org.Hs.eg_dbconn(), "SELECT DISTINCT go_id, symbol
        FROM (SELECT * FROM go_bp_all UNION ALL SELECT * FROM go_cc_all) JOIN gene_info USING (_id)
        WHERE evidence != 'IEA'")"""
    )


class Judge:
    """Scores the modules of one study. Genes without any annotation are left out."""

    def __init__(self, symbols):
        annotations = _annotations()
        self.is_annotated = pd.Index(symbols).isin(annotations["symbol"])
        genes = pd.Index(symbols)[self.is_annotated]
        annotations = annotations[annotations["symbol"].isin(genes)]
        terms = pd.factorize(annotations["go_id"])[0]
        members = scipy.sparse.csr_array(
            (np.ones(len(terms)), (terms, genes.get_indexer(annotations["symbol"])))
        )
        sizes = members.sum(axis=1)
        self.members = members[(sizes >= MIN_TERM_SIZE) & (sizes <= MAX_TERM_SIZE)]

    def score(self, labels):
        """Return the number of terms that are enriched in some module, and the mean F score.

        Enrichment is by the hypergeometric test at 5%, with Bonferroni's correction over all
        modules and terms.
        """
        labels = labels[self.is_annotated]
        if not labels.any():
            return 0, 0.0
        modules = labels[:, None] == np.unique(labels[labels > 0])
        overlaps = self.members @ modules
        term_sizes, module_sizes = self.members.sum(axis=1), modules.sum(axis=0)
        f_scores = (2 * overlaps / (term_sizes[:, None] + module_sizes)).max(axis=1)

        # The tail is slow to sum, and is at least its first term, which rules out most pairs.
        level = 0.05 / overlaps.size
        i, j = np.nonzero(overlaps > np.outer(term_sizes, module_sizes) / len(labels))
        log_first = hypergeom.logpmf(overlaps[i, j], len(labels), term_sizes[i], module_sizes[j])
        i, j = i[log_first < np.log(level)], j[log_first < np.log(level)]
        p_values = hypergeom.sf(overlaps[i, j] - 1, len(labels), term_sizes[i], module_sizes[j])
        return len(set(i[p_values < level])), np.sort(f_scores)[-N_BEST_TERMS:].mean()


def _most_variable_genes(frame):
    """Return the values and symbols of a frame with genes in rows, keeping one row for a symbol."""
    values = frame[frame["symbol"] != "NA"].set_index("symbol")
    values = values.iloc[np.argsort(-values.var(axis=1).to_numpy(), kind="stable")]
    values = values[~values.index.duplicated()][:N_GENES]
    return values.to_numpy(float).T, values.index.to_numpy()


def golub():
    """38 leukaemias (Golub and others, 1999), whose probes are named by GenBank accession."""
    return _most_variable_genes(
        _frame_from_r(
            """data(golub, package = "multtest")
            symbol <- AnnotationDbi::mapIds(
              org.Hs.eg.db::org.Hs.eg.db, sub("_.*", "", golub.gnames[, 3]), "SYMBOL", "ACCNUM")
            data.frame(symbol = as.character(symbol), golub)"""
        )
    )


def myoblasts():
    """The log FPKM of 271 single cells (Trapnell and others, 2014), in genes that most express."""
    return _most_variable_genes(
        _frame_from_r(
            """data(HSMM_expr_matrix, HSMM_gene_annotation, package = "HSMMSingleCell")
            cells <- data.frame(symbol = HSMM_gene_annotation[[1]], log1p(HSMM_expr_matrix))
            cells[rowMeans(HSMM_expr_matrix > 0) > 0.5, ]"""
        )
    )
