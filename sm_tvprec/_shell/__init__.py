"""
What the two models, and their results, share of statsmodels' interface.

Traps in statsmodels, and what the package does about each:

- overriding `whiten` alone gives wrong R², F and `llf`: `TVGLS` overrides `loglike` and
  `centered_tss` too.
- results read their model lazily: every fit gets a new model.
- `from_formula` drops interior rows in silence: they are put back as missing, then read
  like any input.
- copying or unpickling a formula model evaluates it at a guessed stack depth: results
  save the names that the formula uses.
- `wald_test_terms` and `t_test_pairwise` find a formula's terms by position:
  `TVPrecision` hands them results of the formula's columns alone.
- formulaic takes a new level for the baseline, with a warning: that warning becomes an
  error.
- `remove_data` keeps frames and caches: results are rebuilt from their saved state,
  without the data.
- maketables takes anything with `params` for a statsmodels result, before it tries its
  plug-in attributes: `to_list` hands it `time_averaged`, whose model has the frame with
  the labels.
- `STLForecast` passes `start=None` and expects every row: that keyword means the first
  row of the data.
- 0.14 has `design_info` and only patsy; 0.15 has `model_spec` and two engines:
  `_input/design/formula.py` hides the difference.
"""
