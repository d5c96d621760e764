import matplotlib.pyplot as plt
import numpy as np

import robustreg

rng = np.random.default_rng(0)
area = rng.uniform(40, 200, (2000, 1))
price = 80 + 2 * area[:, 0] + rng.normal(0, 60, 2000)

fitted = robustreg.RobustRegressor("partition", rate=0.02, random_state=0).fit(area, price)

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.scatter(area, price, s=3, color="lightgray")
new = np.linspace(40, 200, 30)[:, None]
for n_poison, colour in [(60, "tab:orange"), (20, "tab:blue")]:
    low, high = fitted.certify(new, n_poison=n_poison)
    label = f"with up to {n_poison} forged rows"
    ax.fill_between(new[:, 0], low, high, color=colour, alpha=0.6, linewidth=0, label=label)
ax.plot(new, fitted.predict(new), color="black", linewidth=1, label="prediction")
ax.set(xlabel="area (m²), made-up data", ylabel="price (thousands)")
ax.set_title("How far forged rows could move a fit to 2,000 rows")
ax.legend(loc="upper left")
plt.show()
