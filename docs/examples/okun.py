"""Okun's law for the United States, by OLS, GLSAR and TVGLS."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.iolib.summary2 import summary_col

from sm_tvprec import TVGLS

macro = sm.datasets.macrodata.load_pandas().data
macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
data = pd.DataFrame(
    {"d_unemp": macro["unemp"].diff(), "growth": 400 * np.log(macro["realgdp"]).diff()}
).dropna()

formula = "d_unemp ~ growth"
ols = sm.OLS.from_formula(formula, data).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
glsar = sm.GLSAR.from_formula(formula, data, rho=1).iterative_fit(maxiter=50)
tvgls = TVGLS.from_formula(formula, data).fit()

print(summary_col([ols, glsar, tvgls], model_names=["OLS (HAC)", "GLSAR", "TVGLS"]))
print()
print(tvgls.summary())
