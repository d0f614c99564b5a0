"""
A coefficient that may change
=============================

Does US consumption follow current income less closely than it did? Both are quarterly
growth rates from 1959 to 2009. Income responds to past spending, so this is a dynamic
regression, and not one for GLS.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.rolling import RollingOLS

from sm_tvprec import TVPrecision

macro = sm.datasets.macrodata.load_pandas().data
macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
data = 400 * np.log(macro[["realcons", "realdpi"]]).diff().dropna()
data.columns = ["consumption", "income"]

res = TVPrecision.from_formula("consumption ~ income", data, varying="income").fit()
print(res.test_stability("income"))
print(res.change_probabilities.round(2))
print(res.get_change("income", "1965Q1", "2005Q1").round(2))

# %%
# The evidence of a fall is modest: the test rejects at 5%, but a constant slope keeps a
# probability of a third or more. A rolling regression of ten years shows a like fall,
# with more noise and without the first and the last five years.

ax = res.plot_path("income").axes[0]
rolling = RollingOLS(data["consumption"], sm.add_constant(data["income"]), 40).fit()
slopes = rolling.params["income"].shift(-20).to_timestamp()
ax.plot(slopes, ":", color="0.3")
ax.annotate("rolling OLS", (slopes.idxmax(), slopes.max()), ha="center", va="bottom")
ax.set_ylim(-0.1, 0.9)
plt.show()

# %%
# For a table, ``time_averaged`` has each coefficient's average over time.

constant = TVPrecision.from_formula("consumption ~ income", data).fit()
fits = [constant.time_averaged, res.time_averaged]
print(summary_col(fits, model_names=["constant", "varying"], float_format="%.2f"))
