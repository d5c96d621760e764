import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import mean_squared_error

import robustreg

data = robustreg.load_dataset("synthetic", rows=500, features=10)
X, y, validation = data.X[:300], data.y[:300], (data.X[300:], data.y[300:])
model = robustreg.make_model("ridge", lam=1e-3)
threat = {"model": model, "validation": validation, "domain": data.domain}


def error(X, y):
    return mean_squared_error(validation[1], model.fit(X, y).predict(validation[0]))


clean_error, rates = error(X, y), np.array([0.01, 0.02, 0.05, 0.1, 0.2])
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
ceilings = [robustreg.ceiling(X, y, rate=rate, **threat) for rate in rates]
ax.plot(100 * rates, np.divide(ceilings, clean_error), "k--", label="proved ceiling")
for attack in ["optp", "flip", "mistakes"]:
    sets = [robustreg.poison(X, y, attack, rate=rate, random_state=0, **threat) for rate in rates]
    errors = [error(np.vstack([X, p.X]), np.append(y, p.y)) for p in sets]
    ax.plot(100 * rates, np.divide(errors, clean_error), marker="o", label=attack)
ax.set(xlabel="forged rows (% of the training set)", ylabel="validation MSE ÷ clean MSE")
ax.set(title="Ridge with no defense, on made-up data", xticks=100 * rates)
ax.legend()
plt.show()
