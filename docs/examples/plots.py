"""Draw the fall in the volatility of US GDP growth, into the current folder."""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from sm_tvprec import TVPrecision

data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
growth = 400 * np.log(data["realgdp"]).diff().dropna()

figure = TVPrecision(growth).fit().plot_path("innovation_sd")
figure.axes[0].set_ylabel("S.D. of shocks to US growth, % a year")
figure.savefig("moderation.png", dpi=100)
print("wrote moderation.png")
