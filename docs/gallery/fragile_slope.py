import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import robustreg

rng = np.random.default_rng(1)
X = pd.DataFrame({"training": rng.gamma(2, 5, 200)})
profit = 0.5 * X.training + rng.normal(0, 20, 200)

result = robustreg.overturn(X, profit, coefficient="training")
removed = np.isin(np.arange(200), result.rows)

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.scatter(X.training[~removed], profit[~removed], s=10, color="darkgray")
ax.scatter(X.training[removed], profit[removed], color="tab:red", marker="x", label="rows found")
for rows, label in [(slice(None), "fit to all rows"), (~removed, "fit without them")]:
    line = np.polynomial.Polynomial.fit(X.training[rows], profit[rows], deg=1)
    ends = np.array([0, X.training.max()])
    ax.plot(ends, line(ends), linewidth=2, label=label)
ax.set(xlabel="hours of training, made-up data", ylabel="change in profit")
ax.set_title(
    f"Removing {removed.sum()} of 200 rows reverses the slope (proved: at least {result.at_least})"
)
figure.legend(loc="outside lower center", ncols=3)
plt.show()
