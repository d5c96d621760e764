import os

import robustreg


class Declines(robustreg.Defense):
    def fit(self, task):
        raise robustreg.Unsupported("Not this kind of data.")


class Dies(robustreg.Defense):
    def fit(self, task):
        os._exit(3)


@robustreg.hookimpl
def robustreg_defenses():
    return {"declines": Declines, "dies": Dies}
