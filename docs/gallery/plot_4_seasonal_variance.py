"""
A variance that goes by the season
==================================

The sea surface temperature of the eastern equatorial Pacific, monthly from 1950 to
2010. Dummies take out its seasonal mean. Are some months also harder to predict?
"""

import matplotlib.pyplot as plt
import pandas as pd
import statsmodels.api as sm

from sm_tvprec import TVPrecision

by_year = sm.datasets.elnino.load_pandas().data.drop(columns="YEAR")
months = pd.period_range("1950-01", periods=by_year.size, freq="M")
sea = pd.Series(by_year.to_numpy().ravel(), months, name="°C")

# %%
# The default considers a variance for each season of the dates, and here keeps it. The
# effects are on the log of the standard deviation: shocks are about half as large again
# in April as in the autumn.

res = TVPrecision(sea, seasonal=True).fit()
print(res.variance_effects.round(2))
res.plot_volatility().axes[0].set_xlim(pd.Timestamp("1991"), pd.Timestamp("2001"))

# %%
# Without the effects, the standardised residuals are too large in spring and too small
# in autumn.

plain = TVPrecision(sea, seasonal=True, variance_seasonal=False).fit()
_, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for name, fit in {"one variance": plain, "a variance by season": res}.items():
    spread = fit.std_resid.groupby(months.month).std()
    ax.plot(res.variance_effects.index, spread, "o-", label=name)
ax.axhline(1, color="0.5", linewidth=0.8)
ax.set_ylabel("S.D. of standardised residuals")
ax.legend()
plt.show()
