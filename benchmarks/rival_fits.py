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


def rlm(norm, X, y, **settings):
    fitted = sm.RLM(y, sm.add_constant(X), M=norm).fit(**settings)
    return lambda rows: fitted.predict(sm.add_constant(rows))


def bisquare_from_lts(X, y):
    """An MM estimate's last stage. statsmodels needs a robust start for it."""
    fitted = FastLTSRegression(reweighting=False).fit(X, y, verbosity=logging.ERROR).predict(X)
    start = np.linalg.lstsq(sm.add_constant(X), np.ravel(fitted))[0]
    return rlm(sm.robust.norms.TukeyBiweight(4.685), X, y, start_params=start, update_scale=False)


def fits(X, y, rate):
    """Each with the settings of our defense of that name, as far as it has them."""
    lts = FastLTSRegression(alpha=1 - rate, reweighting=False)
    mm = MMRegression(rho=TukeyBisquare(c=4.685))
    return {
        "lts: robpy FastLTSRegression": lambda: lts.fit(X, y, verbosity=logging.ERROR).predict,
        "mm: robpy MMRegression": lambda: mm.fit(X, y).predict,
        "mm: statsmodels RLM, from robpy's LTS": lambda: bisquare_from_lts(X, y),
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
