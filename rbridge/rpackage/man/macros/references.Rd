% The sources that several pages cite.
% Each definition must stay on one line, because R drops any further lines.

\newcommand{\refWen}{Wen, F., Yang, Y., Liu, P. and Qiu, R. C. (2016). Positive definite estimation of large covariance matrix using generalized nonconvex penalties. \emph{IEEE Access} 4, 4168--4182.}

\newcommand{\refCaiLiu}{Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation. \emph{Journal of the American Statistical Association} 106, 672--684.}

\newcommand{\refPoet}{Fan, J., Liao, Y. and Mincheva, M. (2013). Large covariance estimation by thresholding principal orthogonal complements. \emph{Journal of the Royal Statistical Society B} 75, 603--680.}

\newcommand{\refThresholding}{Rothman, A. J., Levina, E. and Zhu, J. (2009). Generalized thresholding of large covariance matrices. \emph{Journal of the American Statistical Association} 104, 177--186.}

\newcommand{\refFdr}{Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and powerful approach to multiple testing. \emph{Journal of the Royal Statistical Society B} 57, 289--300.}

\newcommand{\refLeiden}{Traag, V. A., Waltman, L. and van Eck, N. J. (2019). From Louvain to Leiden: guaranteeing well-connected communities. \emph{Scientific Reports} 9, 5233.}
