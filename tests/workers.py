import pickle

from robustreg.suite.worker import Failure


class InProcess:
    """Stands in for a worker, with no time limit. Use one job: they would share their state."""

    alive = True

    def call(self, function, *arguments, limit):
        try:
            return function(*pickle.loads(pickle.dumps(arguments)))
        except Exception as error:
            return Failure.of(error)

    def stop(self):
        self.alive = False
