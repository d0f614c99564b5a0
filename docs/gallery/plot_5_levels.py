"""
A relation in levels
====================

The demand for money in Denmark, quarterly from 1974 to 1987. Real money ``lrm`` and
real income ``lry`` are in logs, and ``ibo`` is the bond rate. All three wander, so the
regression takes the lags of each.
"""

import matplotlib.pyplot as plt
import statsmodels.api as sm

from sm_tvprec import TVPrecision

data = sm.datasets.danish_data.load_pandas().data

res = TVPrecision.from_formula("lrm ~ lry + ibo", data, order="auto").fit()
print(res.summary())

# %%
# The error-correction test rejects "no long run", so the long-run effects have finite
# intervals. That for the income elasticity holds 1. With 55 quarters, the p-values are
# rough, as the notes say.

print(res.get_long_run().round(2))

# %%
# The response to a lasting rise of one point in the bond rate builds up over two years.

response = res.impulse_responses(16, impulse="ibo", cumulative=True)
_, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(response["estimate"])
ax.fill_between(response.index, response["lower"], response["upper"], alpha=0.25)
ax.axhline(0, color="0.5", linewidth=0.8)
ax.set(xlabel="quarters", ylabel="real money, %, with 95% interval")
plt.show()
