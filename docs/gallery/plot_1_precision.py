"""
A precision matrix, its tests, and GLS
======================================

US inflation, quarterly from 1959 to 2009, is persistent, and far more volatile in some
decades than in others. We estimate its precision matrix, test how many bands that has,
and then weight a regression by the precision matrix of its errors.
"""

import matplotlib.pyplot as plt
import pandas as pd
import statsmodels.api as sm
from statsmodels.iolib.summary2 import summary_col

from sm_tvprec import TVGLS, TVPrecision

data = sm.datasets.macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
data = data[1:]  # the first rate of inflation is unknown

res = TVPrecision(data["infl"]).fit()
res.plot_volatility()

# %%
# The precision matrix is sparse. Its diagonal is one over the variance of a quarter's
# inflation given all other quarters, so it is largest in the calm 1960s and 1990s.

print(res.precision[100:104, 100:106].toarray().round(2))
res.plot_precision()

# %%
# Is the matrix diagonal, or banded? Both L² tests allow for the changing variance. They
# reject white noise and a band of two lags, and do not reject three.

print(res.white_noise_test)
for k0 in (1, 2, 3):
    print(res.test_bandedness(k0))

# %%
# How much higher was inflation from the oil embargo of 1973 to the end of 1981? OLS
# counts each quarter alike. ``GLSAR`` allows for a constant autocorrelation, and
# ``TVGLS`` also for its change and for that of the variance.

data = data.assign(oil=1 * ((data.index >= "1973Q4") & (data.index <= "1981Q4")))
formula = "infl ~ oil"
fits = {
    "OLS (HAC)": sm.OLS.from_formula(formula, data).fit("pinv", "HAC", {"maxlags": 4}),
    "GLSAR": sm.GLSAR.from_formula(formula, data, rho=2).iterative_fit(maxiter=50),
    "TVGLS": TVGLS.from_formula(formula, data).fit().time_averaged,
}
print(summary_col(list(fits.values()), model_names=list(fits), float_format="%.2f"))

# %%
# ``TVGLS`` has the widest interval here. The years in question were the volatile ones,
# and their errors were persistent, so they hold less information than the other two
# methods assume. R² refers to differently weighted data in each column.

_, ax = plt.subplots(figsize=(7, 2.2), layout="constrained")
for name, fit in fits.items():
    ax.plot(fit.conf_int().loc["oil"], [name, name], color="C0")
    ax.plot(fit.params["oil"], name, "o", color="C0")
ax.set(xlim=0, xlabel="extra inflation, % a year, with 95% interval")
ax.margins(y=0.3)
plt.show()
