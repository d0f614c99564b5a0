"""Fit US GDP growth, 1959 to 2009, and print the summary."""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from sm_tvprec import TVPrecision

data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
growth = 400 * np.log(data["realgdp"]).diff().dropna().rename("GDP growth")

res = TVPrecision(growth).fit()
print(res.summary())
