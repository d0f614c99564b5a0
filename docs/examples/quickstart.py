"""US inflation, 1959 to 2009: its precision matrix, both L² tests, and GLS."""

import pandas as pd
import statsmodels.api as sm
from statsmodels.iolib.summary2 import summary_col

from sm_tvprec import TVGLS, TVPrecision

data = sm.datasets.macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
data = data.assign(oil=1 * ((data.index >= "1973Q4") & (data.index <= "1981Q4")))[1:]

res = TVPrecision(data["infl"]).fit()
print(res, res.precision.shape)
print(res.white_noise_test)
print(res.test_bandedness(3))

ols = sm.OLS.from_formula("infl ~ oil", data).fit("pinv", "HAC", {"maxlags": 4})
glsar = sm.GLSAR.from_formula("infl ~ oil", data, rho=2).iterative_fit(maxiter=50)
gls = TVGLS.from_formula("infl ~ oil", data).fit()
names = ["OLS (HAC)", "GLSAR", "TVGLS"]
print(summary_col([ols, glsar, gls.time_averaged], "%.2f", names))
