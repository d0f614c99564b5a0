"""
A break at an unknown date
==========================

The yearly flow of the Nile at Aswan, 1871 to 1970. Did its mean change, when, and by
how much?
"""

import statsmodels.api as sm

from sm_tvprec import TVPrecision

flow = sm.datasets.nile.load_pandas().data.set_index("year")["volume"]
flow.index = flow.index.astype(int)

# %%
# About a constant mean the flow looks persistent, but the test rejects that mean.

constant = TVPrecision(flow).fit()
print(constant.get_path("persistence", at=1900).round(2))
print(constant.constant_mean_test)

# %%
# With ``trend="tv"`` the mean may drift or step. A step is far the more probable, and
# little of the persistence is left.

res = TVPrecision(flow, trend="tv").fit()
print(res.change_probabilities.round(2))
print(res.find_breaks("mean").round(2))
print(res.get_path("persistence", at=1900).round(2))

# %%
# The interval for the size of the fall allows for the unknown date.

print(res.get_change("mean", 1880, 1950).round())
ax = res.plot_path("mean").axes[0]
ax.plot(flow, ".", color="0.4")
ax.set(ylim=(400, 1450), ylabel="flow, 10⁸ m³ a year")
