% The problems that the estimators solve, and the components of their results.
% Each definition must stay on one line, because R drops any further lines.

\newcommand{\sparseProblem}{From the sample correlation matrix \eqn{S}, the estimator of Wen and others (2016) finds the matrix \eqn{\Theta}{Theta} that solves \deqn{\min_\Theta \frac{1}{2} \Vert \Theta - S \Vert_F^2 + \sum_{i \ne j} g_\lambda(\Theta_{ij})}{minimise ||Theta - S||^2 / 2 + sum over i != j of g(Theta[i, j])} subject to \eqn{\Theta_{ii} = 1}{Theta[i, i] = 1}, and to \eqn{\Theta - \mathrm{diag}(\epsilon)}{Theta - diag(epsilon)} being positive semidefinite. The norm is the Frobenius norm. The penalty \eqn{g} sets small correlations to zero, and the \emph{threshold} \eqn{\lambda}{lambda} says how small. The numbers \eqn{\epsilon}{epsilon} are the \emph{floors}, one for each variable: no eigenvalue is below the lowest of them. The covariance matrix is \eqn{\Theta}{Theta} scaled by the sample standard deviations.}

\newcommand{\sketchProblem}{With \eqn{Y} the covariance of the compressed observations, the estimate \eqn{\Sigma}{Sigma} solves \deqn{\min_\Sigma \frac{1}{2} \Vert Y - A \Sigma A^T \Vert_F^2 + \sum_{i \ne j} g_\lambda(\Sigma_{ij})}{minimise ||Y - A Sigma A'||^2 / 2 + sum over i != j of g(Sigma[i, j])} with no eigenvalue below \code{min.eig}. The penalty \eqn{g} sets small covariances to zero. Only the lasso is solved globally. The other penalties descend from its solution to a local optimum, and report a \code{gap} of 1, since no better bound is known for them.}

\newcommand{\valMatrices}{\item{sigma, theta, omega}{The estimated covariance matrix, its correlation matrix, and its inverse, the precision matrix. \code{omega} is absent if \code{sigma} is indefinite, or is stored as a sparse matrix.}}

\newcommand{\valCenter}{\item{center}{The means of the variables, or with a rank method their medians.}}

\newcommand{\valPenalty}{\item{lam, penalty}{The threshold and the penalty that were used.}}

\newcommand{\valFloors}{\item{floors, min.eig}{The floor of each variable, and the lowest floor.}}

\newcommand{\valSparsity}{\item{zero.share, smallest.eigenvalue}{The proportion of zeros off the diagonal, and the smallest eigenvalue of the estimated correlation matrix.}}

\newcommand{\valSizes}{\item{n.samples, n.features, n.edges}{The numbers of observations, of variables and of non-zero pairs.}}

\newcommand{\valSolver}{\item{gap, converged, n.iter}{The relative duality gap, which is a proven bound on how far the objective is from its optimum; whether the solver met its tolerance; and the number of its iterations, which is 0 if thresholding alone gave the optimum.}}

\newcommand{\valFactors}{\item{n.factors, loadings, remainder}{The number of common factors and, if any were asked for, the two parts of the estimate, which is \code{tcrossprod(loadings) + remainder}.}}

\newcommand{\valStability}{\item{stability}{With \code{n.subsamples}, the proportion of subsamples in which each entry was non-zero.}}

\newcommand{\valCurve}{\item{lambda, cvm, cvsd, cvup, cvlo}{The thresholds that were tried, the mean held-out loss of each, its standard error, and the mean plus and minus that error.}}

\newcommand{\valChoices}{\item{lambda.min, lambda.1se}{The threshold with the lowest loss, and the largest one whose loss is within one standard error of that.}}

\newcommand{\valCvResults}{\item{cv.results}{A data frame of the losses, with a column for each split.}}

\newcommand{\valRemarks}{\item{remarks}{Advice in words, if there is any. \code{print} shows it.}}

\newcommand{\valModules}{\item{modules}{Each variable's module in the graph of the non-zero pairs. See \code{\link{pdlce.graph}}.}}

\newcommand{\valCall}{\item{call}{The call.}}

\newcommand{\valChanges}{\item{changes}{A data frame of the ten entries that moved most: their variables \code{source} and \code{target}, the \code{given} and the \code{repaired} value, and the \code{change}.}}

\newcommand{\valDistance}{\item{distance, largest.change}{How far the correlations moved in all, and the largest single change.}}

\newcommand{\valGiven}{\item{given.eigenvalue, n.unknown}{The smallest eigenvalue before the change, and the number of unknown pairs that were filled in.}}

\newcommand{\valObjective}{\item{objective}{The value of the objective at the solution.}}

\newcommand{\valNetwork}{\item{pairs, variables}{The discovered pairs by position, and the names of the variables. \code{\link{pdlce.edges}} joins them in a table.}}

\newcommand{\valTested}{\item{n.tested, n.edges, n.linked}{The numbers of pairs tested, of pairs discovered, and of variables that are in a discovered pair.}}

\newcommand{\otherComponents}{The other components record the settings, or serve the methods.}
