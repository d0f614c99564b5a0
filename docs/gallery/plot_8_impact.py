"""
The total effect of an event
============================

How much did the financial crisis cost the euro area's makers of electrical equipment in
the year after the fall of Lehman Brothers? We fit their monthly index up to August
2008, and compare the next twelve months with their forecast. The series has a trend and
strong seasons, so it is differenced for both.
"""

import matplotlib.pyplot as plt
from statsmodels.datasets import elec_equip

from sm_tvprec import TVPrecision

index = elec_equip.load().data.iloc[:, 0].rename("electrical equipment")
index = index.to_period("M")

before = TVPrecision(index[:"2008-08"], diff=1, seasonal_diff=1).fit()
impact = before.get_impact(index["2008-09":"2009-08"])
print(impact.summary())
impact.plot()

# %%
# The interval rests on the model, so we ask how that did when no such event took place.
# Each placebo fits the months before an earlier date, and takes the twelve after it.

placebos = impact.placebos(8)
print(placebos.round(2))

# %%
# The crisis lies far outside all of them. There is no control series here, since a
# crisis moves any that one could name. So "the effect" is all that set this year apart
# from the past, whatever its cause.

totals = placebos.copy()
totals.loc[impact.cumulative.index[0]] = impact.cumulative.iloc[-1]
dates = totals.index.to_timestamp()
_, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.axhline(0, color="0.5", linewidth=0.8)
ax.vlines(dates, totals["lower"], totals["upper"])
ax.plot(dates, totals["estimate"], "o")
ax.set(xlabel="first month", ylabel="total effect, with 95% interval")
plt.show()
