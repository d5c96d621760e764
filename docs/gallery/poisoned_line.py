import matplotlib.pyplot as plt
import numpy as np

import robustreg

rng = np.random.default_rng(0)
area = rng.uniform(40, 200, (120, 1))
price = 80 + 2 * area[:, 0] + rng.normal(0, 18, 120)

poison = robustreg.poison(area, price, attack="flip", rate=0.1, random_state=0)
X, y = np.vstack([area, poison.X]), np.append(price, poison.y)

clean = robustreg.make_model("ridge").fit(area, price)
bent = robustreg.make_model("ridge").fit(X, y)
defended = robustreg.RobustRegressor(random_state=0).fit(X, y)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
ends = np.array([[40], [200]])
for ax, fit, colour in [(left, bent, "tab:red"), (right, defended, "tab:blue")]:
    ax.scatter(area, price, s=10, color="darkgray", label="honest rows")
    ax.scatter(poison.X, poison.y, s=16, color="tab:red", marker="x", label="forged rows")
    ax.plot(ends, fit.predict(ends), color=colour, linewidth=3)
    ax.plot(ends, clean.predict(ends), "k--", linewidth=1, label="fit to the honest rows")
    ax.set_xlabel("area (m²), made-up data")
rejected = ~defended.inlier_mask_
right.scatter(X[rejected], y[rejected], s=90, color="none", edgecolor="tab:blue", label="rejected")
left.set(title="10% forged rows bend a ridge fit", ylabel="price (thousands)")
right.set(title="RobustRegressor restores it")
figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()
