"""
A trend that bends
==================

Carbon dioxide at Mauna Loa, as quarterly means from 1958 to 2001. Is it rising faster
than it did, and how fast at the end?
"""

import statsmodels.api as sm

from sm_tvprec import TVPrecision

co2 = sm.datasets.co2.load_pandas().data["co2"].resample("QS").mean().to_period("Q")

res = TVPrecision(co2, trend="ct", varying="trend", seasonal=True).fit()
print(res.test_stability("trend"))
print(res.change_probabilities.round(2))

# %%
# The slope surely changed, but the data cannot tell a gradual rise from a kink. It is
# counted per row, so four times it is the rise in parts per million a year. That has
# about doubled.

print((4 * res.get_path("trend", at=["1960Q1", "2001Q4"])).round(2))
res.plot_path("trend").axes[0].set_ylabel("ppm a quarter")

# %%
# Forecasts continue the last slope. Their intervals allow for its error, and foresee no
# further bend.

res.plot_forecast(12)
