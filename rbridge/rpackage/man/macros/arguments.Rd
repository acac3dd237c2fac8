% Arguments and options that several pages share.
% Each definition must stay on one line, because R drops any further lines.

\newcommand{\textData}{A numeric matrix, sparse matrix or data frame, with one observation in each row and one variable in each column. It may also be an \code{ExpressionSet}, a \code{SummarizedExperiment}, a \code{DGEList} or an \code{EList}, whose genes are then the variables. Of a \code{SummarizedExperiment}, the first assay is used.}

\newcommand{\textGroups}{A label for each observation, shared by those that belong together, such as the visits of one subject. Thresholds and tests allow for their correlation, and splits keep each group whole.}

\newcommand{\textCovariates}{A vector, matrix or data frame of numbers such as age, or of categories such as batch, whose effects are regressed out of every variable. Factors, text and logicals count as categories.}

\newcommand{\textDepth}{With \code{method = "counts"}, the sequencing depth of each observation, such as its total count over all genes. By default it is the sum of the observation's row.}

\newcommand{\textSeed}{A number gives the same result each time, and leaves R's generator alone. \code{NULL} draws the seed from that generator, so that \code{set.seed} controls it.}

\newcommand{\textRule}{\code{"min"} chooses the value with the lowest held-out loss. \code{"1se"} chooses the sparsest estimate whose loss is within one standard error of that.}

\newcommand{\textPairs}{Give a two-column matrix of names or positions, a list of pairs, a result of \code{\link{pdlce.edges}}, or a logical matrix.}

\newcommand{\textPenalties}{\code{"scad"}, \code{"mcp"}, \code{"hard"}, \code{"l1"} (the lasso), \code{"adaptive"}, \code{"lq"} or \code{"l0"}. \code{\link{pdlce.penalty}} describes them, and sets their shape.}

\newcommand{\argDots}{\item{...}{Further options, by name. The section Options lists them all.}}

\newcommand{\argEmptyDots}{\item{...}{Must be empty.}}

\newcommand{\argPenalty}{\item{penalty}{How the entries above the threshold are shrunk: \textPenalties The lasso subtracts the threshold from all of them, while the default, SCAD, leaves large ones as they are.}}

\newcommand{\argFoldid}{\item{foldid}{The fold of each observation, for K-fold cross-validation on folds of your own. By default the splits are random.}}

\newcommand{\argChoice}{\item{s, lambda}{Two names for the choice between the two estimates of a tuned fit: \code{"lambda.min"}, \code{"lambda.1se"}, or the value of either. The default is the estimate that was fitted. See \code{\link{coef.pdlce}}.}}

\newcommand{\argCenter}{\item{center}{The means of the variables. By default they are the fit's. A fit from a matrix or a sketch does not know them, so they must then be given.}}

\newcommand{\argDigits}{\item{digits}{The number of significant digits to print.}}

\newcommand{\argSketch}{\item{A}{The m by d sketch matrix, which compresses an observation x of d variables to y = Ax. \code{\link{pdlce.sketch.matrix}} makes one.}}

\newcommand{\optionsIntro}{These go in \code{...}, and are shown with their defaults. Their names may have underscores in place of dots.}

\newcommand{\optMethod}{\item{\code{method = "pearson"}}{How the correlations are measured. \code{"pearson"} suits measurements that are roughly symmetric. \code{"spearman"} and \code{"kendall"} use ranks, and so resist outliers. \code{"latent"} is for yes/no, ordinal or censored variables, and estimates the correlations of the normal variables behind them. It takes ordered factors and logicals as they are. \code{"counts"} is for counts at unequal sequencing depths, as in single cells. \code{"composition"} is for proportions of a total, as in a microbiome.}}

\newcommand{\optMeasurementMethod}{\item{\code{method = "pearson"}}{How the correlations are measured. \code{"spearman"} and \code{"kendall"} resist outliers. Both fit the normal scores of the ranks, and use the median and a robust scale.}}

\newcommand{\optRows}{\item{\code{rows = "independent"}}{How the observations are related. \code{"series"} says that they are in the order of time, within each group if there are groups. \code{"frequencies"} says that \code{weights} counts identical observations.}}

\newcommand{\optMissing}{\item{\code{missing = "raise"}}{What to do about missing values. \code{"raise"} stops with an error. \code{"pairwise"} computes each correlation from the observations that have both variables. \code{"em"} uses the EM algorithm, which is also right when the observed values decide which others are missing, and needs \code{method = "pearson"}. With either, an observation that lacks a covariate or a group is left out, with a warning.}}

\newcommand{\optMissingEm}{\item{\code{missing = "raise"}}{What to do about missing values. \code{"raise"} stops with an error. \code{"em"} uses the EM algorithm, and needs \code{method = "pearson"}.}}

\newcommand{\optConstant}{\item{\code{constant = "raise"}}{What to do about a variable that does not vary. \code{"raise"} stops with an error, and \code{"keep"} keeps it as a variable that is correlated with no other.}}

\newcommand{\optWeights}{\item{\code{weights = NULL}}{The weight of each observation. Whole numbers count as repeated observations in the means and variances. Thresholds and tests use the effective sample size, \code{sum(w)^2 / sum(w^2)}, or \code{sum(w)} with \code{rows = "frequencies"}.}}

\newcommand{\optGroups}{\item{\code{groups = NULL}}{\textGroups}}

\newcommand{\optCovariates}{\item{\code{covariates = NULL}}{\textCovariates}}

\newcommand{\optDepth}{\item{\code{depth = NULL}}{\textDepth}}

\newcommand{\optCentered}{\item{\code{assume.centered = FALSE}}{If \code{TRUE}, the means are taken to be zero and are not estimated.}}

\newcommand{\optDdof}{\item{\code{ddof = 0}}{Variances are divided by the number of observations minus \code{ddof}, and minus the rank of any covariates. \code{ddof = 1} divides as \code{cov} does.}}

\newcommand{\optScale}{\item{\code{scale = "correlation"}}{\code{"correlation"} regularises the correlations, and keeps the sample variances. \code{"covariance"} regularises the covariances and leaves the diagonal free, so that the threshold and the floor are in the units of the data.}}

\newcommand{\optEntrywise}{\item{\code{entrywise = FALSE}}{If \code{TRUE}, each entry's threshold is proportional to its standard error. This is the adaptive thresholding of Cai and Liu (2011).}}

\newcommand{\optShrinkFactors}{\item{\code{shrink.factors = NULL}}{Whether to lower each factor's eigenvalue by the amount that noise adds to it. By default this is done only if the number of factors is tuned.}}

\newcommand{\textFactors}{The number of principal components to take out as common factors before the remainder is made sparse, as in POET (Fan and others, 2013). \code{"auto"} counts them by the largest ratio of successive eigenvalues.}

\newcommand{\optFree}{\item{\code{free = NULL}}{Pairs of variables that are not penalised. \textPairs}}

\newcommand{\optZeros}{\item{\code{zeros = NULL}}{Pairs that are forced to zero, given in the same way as \code{free}.}}

\newcommand{\optFdr}{\item{\code{fdr = NULL}}{If given, every pair is tested as by \code{\link{pdlce.discover}}, and those that are not discovered at this false discovery rate are forced to zero. The threshold is then 0 by default. It cannot be combined with factors.}}

\newcommand{\optSparseOutput}{\item{\code{sparse.output = FALSE}}{If \code{TRUE}, the results are sparse matrices, and no dense matrix of all variables is held. Use it for very many variables, of which most pairs are uncorrelated.}}

\newcommand{\optSubsamples}{\item{\code{n.subsamples = 0}}{If positive, the estimate is refitted on this many random halves of the observations, to give \code{stability}.}}

\newcommand{\optFloor}{\item{\code{min.eig = 0.001}}{The floor, which is a lower bound on the eigenvalues, or a vector with a floor for each variable. The default makes the estimate positive definite, but it may be ill-conditioned. Raise it if you will invert the estimate.}}

\newcommand{\optSolver}{\item{\code{solver = "auto"}}{\code{"auto"} is the fastest. \code{"adm"} is the alternating direction method of Wen and others (2016), and \code{"alm"} is their baseline for the lasso. Those two serve to reproduce that paper. \code{list(rho = 0.5, growth = 1.09, rho_max = 100)} is \code{"adm"} with its settings spelt out.}}

\newcommand{\textTol}{The solver stops when it has proven that its objective is within this proportion of the optimum. That proportion is the relative duality gap.}

\newcommand{\optTol}{\item{\code{tol = 1e-6}}{\textTol}}

\newcommand{\optMaxIter}{\item{\code{max.iter = #1}}{The maximum number of iterations. If it is reached, there is a warning, and the result is still positive definite.}}

\newcommand{\optUnitDiagonal}{\item{\code{unit.diagonal = NULL}}{Whether the diagonal of the regularised matrix is fixed at 1. If \code{FALSE}, it is free and is not penalised. By default it is fixed if \code{standard} is \code{TRUE}.}}

\newcommand{\optWarmStart}{\item{\code{warm.start = NULL}}{A matrix to start from. The default solver gains nothing from it.}}

\newcommand{\optCv}{\item{\code{cv = "subsample"}}{How the observations are split. \code{"subsample"} holds out a random set of them, \code{n.splits} times. \code{"kfold"}, or a number of folds, is shuffled K-fold cross-validation. \code{"reverse_kfold"} trains on one fold and holds out the others. A list with the row numbers \code{list(train, test)} of each split gives splits of your own. #1}}

\newcommand{\optSplits}{\item{\code{n.splits = 5}}{The number of splits. It is also called \code{nsplits}.}}

\newcommand{\optFolds}{\item{\code{nfolds = NULL}}{A number of folds. \code{nfolds = 10} is short for \code{cv = "kfold", n.splits = 10}.}}

\newcommand{\optTestSize}{\item{\code{test.size = NULL}}{The number or the proportion of observations that \code{"subsample"} holds out, or of groups if there are groups. By default it is n / log(n) of n observations.}}

\newcommand{\optLoss}{\item{\code{loss = "frobenius"}}{The loss on the held-out observations. \code{"frobenius"} is the sum of the squared differences between the estimated and the held-out correlations, and \code{"spectral"} is the spectral norm of those differences. With \code{scale = "covariance"} both are plain norms of the differences of the covariances, and \code{"squared_frobenius"} and \code{"squared_spectral"} are their squares. \code{"covariance"} is the Frobenius distance to the held-out covariance, which on the correlation scale is measured in the variables' standard deviations. \code{"likelihood"} is the Gaussian negative log-likelihood, which suits an estimate that you will invert.}}

\newcommand{\optRule}{\item{\code{rule = "min"}}{\textRule}}

\newcommand{\optTuned}{\item{\code{tuned = NULL}}{An earlier fit by this function, whose tuned values are used in place of tuning. \code{update(fit, x = newx, tuned = fit)} refits on new data with the same options.}}

\newcommand{\optJobs}{\item{\code{n.jobs = NULL}}{The number of workers, with -1 for all cores. The default is one. The result does not depend on it.}}

\newcommand{\optVerbose}{\item{\code{verbose = FALSE}}{Whether to show the progress of work that takes more than a second.}}
