import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import mean_squared_error

import robustreg

data = robustreg.load_dataset("synthetic", rows=900, features=4, groups=2, levels=6)
train, validation, test = zip(np.split(data.X, 3), np.split(data.y, 3), strict=True)
model = robustreg.make_model("ridge", lam=1e-3)
threat = {"model": model, "rate": 0.2, "validation": validation, "domain": data.domain}
clean_error = mean_squared_error(test[1], model.fit(*train).predict(test[0]))


def harm(defense, attack, **parameters):
    p = robustreg.poison(*train, attack, against=defense, random_state=0, **threat, **parameters)
    defended = robustreg.RobustRegressor(defense, model, rate=0.2, random_state=0)
    defended.fit(np.vstack([train[0], p.X]), np.append(train[1], p.y))
    return mean_squared_error(test[1], defended.predict(test[0])) / clean_error


defenses = ["none", "trim", "huber", "sieve"]
ratios = {
    "flip, which ignores the defense": [harm(each, "flip") for each in defenses],
    "hijack, which knows it": [harm(each, "hijack", budget=20) for each in defenses],
}
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
pd.DataFrame(ratios, index=defenses).plot.bar(ax=ax, rot=0, legend=False)
for bars in ax.containers:
    ax.bar_label(bars, fmt="%.1f×")
ax.set(xlabel="defense", ylabel="test MSE ÷ clean MSE", title="20% forged rows, on made-up data")
ax.margins(y=0.1)
figure.legend(loc="outside lower center", ncols=2)
plt.show()
