"""Fit estimators on request, with whichever version of pdlce is on the path.

``everyday.py`` starts one such process for each checkout that it compares. Requests and answers are
pickled, and cross the standard input and output.
"""

import pickle
import sys
import time
import warnings

import pdlce


def answer(class_name, parameters, train, test, is_fixed):
    """Return the CPU seconds of a fit to ``train``, and its NLL per variable on ``test``.

    With ``is_fixed``, the fit that is timed is a second one, at the values that the first tuned.
    """
    estimator = getattr(pdlce, class_name)(**parameters)
    if is_fixed:
        estimator = estimator.fit(train).as_fixed()
    started = time.process_time()
    estimator.fit(train)
    seconds = time.process_time() - started
    nll = None if test is None else -estimator.score(test) / test.shape[1]
    return seconds, nll


def main():
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek(1):
        request = pickle.load(sys.stdin.buffer)
        pickle.dump(answer(*request), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
