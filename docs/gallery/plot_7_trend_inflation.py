"""
Trend inflation
===============

US inflation is a permanent part under passing noise, so its changes are a moving
average. The nearer θ is to -1, the less of a shock lasts. Stock and Watson found that
it fell after the 1970s.
"""

import matplotlib.pyplot as plt
import pandas as pd
import statsmodels.api as sm

from sm_tvprec import TVPrecision

data = sm.datasets.macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
inflation = data["infl"][1:]

res = TVPrecision(inflation, diff=1, lags=0, ma_lags=1, trend="n").fit()
print(res.summary())

# %%
# The share of a shock that lasts is 1 + θ. The estimate falls here too, but this sample
# alone does not rule out a constant θ.

print(res.get_path("ma.L1", at=["1975Q1", "1995Q1"]).round(2))
print(res.get_change("ma.L1", "1975Q1", "1995Q1").round(2))

# %%
# The level is trend inflation. Each quarter moves it by that share of the surprise.

_, (above, below) = plt.subplots(2, figsize=(7, 5), sharex=True, layout="constrained")
res.plot_path("ma.L1", ax=above)
below.plot(inflation.index.to_timestamp(), inflation, color="0.7", linewidth=0.7)
res.plot_path("level", ax=below)
plt.show()
