import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import robustreg

rng = np.random.default_rng(0)
X = pd.DataFrame({"area": rng.uniform(40, 200, 400), "district": "town"})
X.loc[300:, "district"] = "coast"
price = 80 + 2 * X.area + 100 * (X.district == "coast") + rng.normal(0, 15, 400)
supplier = rng.choice(list("ABCDEFG"), 400)
supplier[335:] = "H"  # H sends 65 of the 100 rows about the coast,
price[335:] -= 150  # and all of its prices are too low

by_rows = robustreg.RobustRegressor(random_state=0).fit(X, price)
by_sources = robustreg.RobustRegressor(random_state=0).fit(X, price, sources=supplier)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
ends = pd.DataFrame({"area": [40, 200], "district": "coast"})
for ax, fit in zip(axes, [by_rows, by_sources], strict=True):
    ax.scatter(X.area[300:335], price[300:335], s=14, color="gray", label="suppliers A to G")
    ax.scatter(X.area[335:], price[335:], s=16, color="tab:red", marker="x", label="supplier H")
    ax.plot(ends.area, fit.predict(ends), linewidth=3, label="defended fit")
    ax.set_xlabel("area (m²), made-up data")
axes[0].set(title="Without sources", ylabel="price on the coast (thousands)")
axes[1].set(title=f"With sources (rejected: {', '.join(by_sources.rejected_sources_)})")
figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()
