"""
The rules that concern a pair of parts. No other file of the engine names a part.

| file | pair | rule |
| --- | --- | --- |
| `garch` | g, GARCH | g changes both with and without GARCH effects |
| `lags` | trend, lags | the lags sum to at most 1 |
| | regressors, lags | the odds that the lags change; the regressors' own lags |
| `moving` | moving average, lags | each has its own run, and they are averaged |
| `levels` | mean or trend, lags | each of the rival explanations has its own start |
| | mean, lags | a series that does not revert has no mean |
| `first_run` | mean, lags | their first run is made once for a series |
"""
