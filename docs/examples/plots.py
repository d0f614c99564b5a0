"""Draw US GDP growth with its fitted volatility, into the current folder."""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from sm_tvprec import TVPrecision

data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
growth = 400 * np.log(data["realgdp"]).diff().dropna().rename("GDP growth, % a year")

TVPrecision(growth).fit().plot_volatility().savefig("volatility.png", dpi=100)
print("wrote volatility.png")
