"""Fits robpy's and statsmodels' robust regressions, for rivals.py. It does not import robustreg.

Reads the rows from the given .npz file, and prints each fit's CPU time and predictions.
"""

import json
import logging
import sys
import time
import warnings

import numpy as np
import statsmodels.api as sm
from robpy.regression import FastLTSRegression, MMRegression
from robpy.utils.rho import TukeyBisquare


def rlm(norm, X, y):
    fitted = sm.RLM(y, sm.add_constant(X), M=norm).fit(scale_est=sm.robust.scale.HuberScale())
    return lambda rows: fitted.predict(sm.add_constant(rows))


def fits(X, y, rate):
    """Each with the settings of our defense of that name, as far as it has them."""
    lts = FastLTSRegression(alpha=1 - rate)
    mm = MMRegression(rho=TukeyBisquare(c=4.685))
    return {
        "lts: robpy FastLTSRegression": lambda: lts.fit(X, y, verbosity=logging.ERROR).predict,
        "mm: robpy MMRegression": lambda: mm.fit(X, y).predict,
        "huber: statsmodels RLM": lambda: rlm(sm.robust.norms.HuberT(1.35), X, y),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    given, found = np.load(sys.argv[1]), {}
    for name, fit in fits(given["X"], given["y"], float(given["rate"])).items():
        start = time.process_time()
        predict = fit()
        found[name] = time.process_time() - start, np.ravel(predict(given["X_test"])).tolist()
    print(json.dumps(found))
