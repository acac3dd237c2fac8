"""The R package, from plain Rscript."""

import os
import subprocess
import sys

import numpy as np
import pytest

import pdlce
from tests.helpers import FIXTURES, ROOT, require_r


def test_results_equal_pythons_and_r_exits_in_silence(rscript, tmp_path):
    (tmp_path / "pyproject.toml").touch()  # Old reticulate takes this for a Poetry project.
    (tmp_path / "pdlce").mkdir()  # And Python might take this for the package.
    result = rscript(
        """library(pdlce)
        x <- pdlce.srbct()$x
        cv <- cv.pdlce(x, min.eig = 0.01, n.jobs = 2)
        writeBin(c(pdlce(x, 0.2)$sigma, cv$sigma), "sigma.bin")
        check <- pdlce.rate(ns = c(50, 100), ds = c(30, 40), n.draws = 2, n.jobs = 2)
        saveRDS(cv, "cv.rds")""",
        tmp_path,
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    X, theirs = pdlce.datasets.load_srbct().data, np.fromfile(tmp_path / "sigma.bin")
    fits = pdlce.SparseCovariance(0.2).fit(X), pdlce.SparseCovarianceCV(min_eig=0.01).fit(X)
    assert np.abs(theirs.reshape(2, 200, 200) - [fit.covariance_ for fit in fits]).max() <= 1e-10

    without_python = rscript(
        f"""library(pdlce)
        for (path in c("cv.rds", Sys.glob("{FIXTURES}/stored-*/cv.rds"))) {{
          cv <- readRDS(path)
          print(summary(cv)); plot(cv); print(dim(coef(cv, s = "lambda.1se")))
          stopifnot(predict(cv, cv$center) == 0, identical(vcov(cv), cv$sigma))
        }}
        for (fit in readRDS("{FIXTURES}/stored-0.2/fits.rds")) {{
          print(summary(fit)); plot(fit); stopifnot(predict(fit, fit$center) == 0)
        }}
        pdlce(diag(3))""",
        tmp_path,
        PDLCE_PYTHON=str(tmp_path / "absent"),
    )
    assert without_python.stdout.count("non-zero pairs") == 10
    assert "200 200" in without_python.stdout
    assert "python -m rbridge install" in without_python.stderr


@pytest.mark.parametrize("version", ["0.1", "0.2", "0.3", "0.4"])
def test_a_stored_stream_still_works(rscript, tmp_path, small, version):
    code = f"""stream <- readRDS("{FIXTURES}/stored-{version}/stream.rds")
    y <- as.matrix(read.csv("{FIXTURES}/small.csv", header = FALSE))[, 1:8] %*% t(stream$A)
    writeBin(c(pdlce::pdlce.sketch(y, stream$A, 0.1, streams = stream)$sigma, stream$A), "out")"""
    assert rscript(code, tmp_path).returncode == 0
    sigma, A = (part.reshape(8, 8).T for part in np.split(np.fromfile(tmp_path / "out"), 2))
    expected = pdlce.SketchedCovariance(A, 0.1).fit(np.tile(small[:, :8] @ A.T, (2, 1)))
    assert np.abs(sigma - expected.covariance_).max() < 1e-6


def test_the_methods_and_networks_that_version_0_3_stored_still_work(rscript, tmp_path):
    code = f"""library(pdlce)
    stored <- readRDS("{FIXTURES}/stored-0.3/fits.rds")
    for (each in stored$fits) {{
      print(summary(each$fit))
      found <- do.call(predict, c(list(each$fit), each$arguments))
      # Version 0.3 could not score one of its own fits.
      expected <- if (is.null(each$distances)) 6 else each$distances
      if (is.null(each$distances)) found <- round(mean(found))
      stopifnot(all.equal(found, expected))
    }}
    for (network in stored$networks) {{ print(summary(network)); plot(network) }}"""
    result = rscript(code, tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("non-zero pairs") == 6 and result.stdout.count("discovered.") == 2


def test_everything_that_version_0_4_stored_still_works(rscript, tmp_path):
    code = f"""library(pdlce)
    stored <- readRDS("{FIXTURES}/stored-0.4/fits.rds")
    for (each in stored$fits) {{
      print(summary(each$fit)); plot(each$fit)
      found <- do.call(predict, c(list(each$fit), each$arguments))
      stopifnot(all.equal(found, each$distances))
      sigma <- as.matrix(vcov(each$fit))
      stopifnot(all.equal(as.matrix(solve(each$fit, sigma)), diag(nrow(sigma)),
                          check.attributes = FALSE))
    }}
    for (each in c(stored$networks, stored[c("modules", "repair", "sketch")])) {{
      print(summary(each)); plot(each)
    }}
    print(stored$rate); plot(stored$rate)
    cat("Opened", length(stored$fits), "fits and", length(stored$networks), "networks")"""
    result = rscript(code, tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Opened 18 fits and 4 networks" in result.stdout


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_names_read_from_a_file_survive_in_any_locale(rscript, tmp_path, locale):
    (tmp_path / "names.txt").write_text("é\n基因\n", encoding="utf-8")
    code = """x <- matrix(rnorm(20), 10, dimnames = list(NULL, readLines("names.txt")))
    writeLines(colnames(pdlce::pdlce(x)$sigma))
    x[1, 2] <- NA
    writeLines(tryCatch(pdlce::pdlce(x), error = conditionMessage), useBytes = TRUE)"""
    printed = rscript(code, tmp_path, LC_ALL=locale).stdout
    assert printed.startswith("é\n基因\n") and "column '基因'" in printed


@pytest.mark.r
def test_r_cmd_check_runs_the_examples_and_testthat_cleanly(tmp_path):
    require_r("reticulate", "Matrix", "testthat", "igraph", "bit64")
    # An empty local repository keeps the check off the network.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    settings = {"PDLCE_PYTHON": sys.executable, "R_PROFILE_USER": str(tmp_path / "profile")}
    options = {"cwd": tmp_path, "env": os.environ | settings, "capture_output": True, "text": True}
    subprocess.run(["R", "CMD", "build", ROOT / "rbridge/rpackage"], check=True, **options)
    archive = f"pdlce_{pdlce.__version__}.tar.gz"
    result = subprocess.run(["R", "CMD", "check", "--no-manual", archive], **options)
    log = (tmp_path / "pdlce.Rcheck/00check.log").read_text()
    assert result.returncode == 0 and "WARNING" not in log and "ERROR" not in log, result.stdout
    assert "FAIL 0 | WARN 0 | SKIP 0" in (tmp_path / "pdlce.Rcheck/tests/testthat.Rout").read_text()
    assert "Selected:" in (tmp_path / "pdlce.Rcheck/pdlce-Ex.Rout").read_text()
