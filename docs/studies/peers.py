"""R's strucchange and segmented, in one session of R for each worker."""

import subprocess
from functools import cache

import numpy as np

FUNCTIONS = """
suppressMessages({library(strucchange); library(segmented)}); options(warn = -1)
attempt <- function(value) tryCatch(value, error = function(e) NULL)
dated <- function(formula, parm) {
  scores <- gefp(formula, fit = lm, vcov = kernHAC, parm = parm)
  if (sctest(scores, functional = supLM(0.15))$p.value >= 0.05) return(NULL)
  b <- breakpoints(formula); dates <- b$breakpoints
  ci <- attempt(confint(b, vcov. = kernHAC)$confint)
  if (is.na(dates[1])) NULL else t(if (is.null(ci)) cbind(NA, dates, NA) else ci)
}
kink <- function(y) {
  set.seed(1); e <- data.frame(y = y, t = seq_along(y) - 1); line <- lm(y ~ t, e)
  if (davies.test(line, ~t)$p.value < 0.05)
    attempt(confint(segmented(line, ~t))[1, c(2, 1, 3)])
}
"""
ANSWER = "answer:"


@cache
def _session():
    pipe = subprocess.PIPE
    session = subprocess.Popen(
        ["R", "--no-echo", "--vanilla"], stdin=pipe, stdout=pipe, text=True
    )
    session.stdin.write(FUNCTIONS)
    return session


def _breaks(call, **vectors):
    """The rows (lower, date, upper) that a `call` gives for some named `vectors`."""
    session = _session()
    for name, values in vectors.items():
        numbers = ",\n".join(map(repr, values.tolist()))
        session.stdin.write(f"{name} <- c({numbers})\n")
    session.stdin.write(f"found <- {call}; cat('\\n{ANSWER}', found, '\\n')\n")
    session.stdin.flush()
    for line in session.stdout:
        if line.startswith(ANSWER):
            words = line.replace("NA", "nan").split()[1:]
            return np.array(words, dtype=float).reshape(-1, 3)
    raise RuntimeError(f"R stopped at {call}; it needs strucchange and segmented")


def strucchange(y, x=None):
    """The supLM test of the last coefficient, then dates by BIC; both with HAC."""
    if x is None:
        return _breaks("dated(y ~ 1, 1)", y=y)
    return _breaks("dated(y ~ x, 2)", y=y, x=x)


def segmented(y):
    """Davies' test at 5%, and then one kink with its interval."""
    return _breaks("kink(y)", y=y)
