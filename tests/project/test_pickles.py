"""Estimators that release 0.2.0 pickled."""

import pickle
import pkgutil

import pytest

from robustreg import InputError
from support import ROOT

FOLDER = ROOT / "tests/formats/0.2.0"


def old_estimator():
    """``RobustRegressor(model="ols", clip=True)`` on y = 2x + 1, with 50 in row 3."""
    return pickle.loads((FOLDER / "estimator.pickle").read_bytes())


def test_it_still_predicts():
    fitted = old_estimator()
    assert fitted.predict([[0.5], [-9]]) == pytest.approx([2, 1]) and not fitted.inlier_mask_[3]


def test_every_class_and_function_that_such_pickles_name_can_still_be_imported():
    """The list is from pickles of every built-in defense and model, on arrays and on frames."""
    for name in (FOLDER / "pickled-names.txt").read_text().split():
        assert callable(pkgutil.resolve_name(name))


def test_one_that_cannot_predict_names_its_version():
    fitted = old_estimator()
    del fitted._predictor.predictor.coef_
    with pytest.raises(InputError, match=r"fitted by robustreg 0\.2\.0 or earlier"):
        fitted.predict([[0.5]])
