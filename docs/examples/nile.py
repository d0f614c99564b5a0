"""The fall in the Nile's flow from 1899, by OLS, GLSAR and TVGLS."""

import statsmodels.api as sm
from statsmodels.iolib.summary2 import summary_col

from sm_tvprec import TVGLS

data = sm.datasets.nile.load_pandas().data.set_index("year")
data["after"] = 1 * (data.index >= 1899)
formula = "volume ~ after"

ols = sm.OLS.from_formula(formula, data).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
glsar = sm.GLSAR.from_formula(formula, data, rho=1).iterative_fit(maxiter=50)
tvgls = TVGLS.from_formula(formula, data).fit()

print(
    summary_col(
        [ols, glsar, tvgls.time_averaged], model_names=["OLS (HAC)", "GLSAR", "TVGLS"]
    )
)
print()
print(tvgls.summary())
