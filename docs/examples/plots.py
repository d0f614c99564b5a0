"""Draw the figures of the README and the tutorial, into the current folder."""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from sm_tvprec import TVPrecision

data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")

figure = TVPrecision(data["infl"][1:]).fit().plot_volatility()
figure.axes[0].set_ylabel("US inflation, % a year")
figure.savefig("inflation.png", dpi=100)

figure = (
    TVPrecision(400 * np.log(data["realgdp"]).diff()).fit().plot_path("innovation_sd")
)
figure.axes[0].set_ylabel("S.D. of shocks to US growth, % a year")
figure.savefig("moderation.png", dpi=100)
print("wrote inflation.png and moderation.png")
