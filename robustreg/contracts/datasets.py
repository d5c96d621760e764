"""What a data set must offer."""

from abc import ABC, abstractmethod
from typing import ClassVar

from robustreg.data.dataset import Data


class Dataset(ABC):
    """A source of rows. A parameter typed ``Path`` is read relative to the suite file.

    Attributes
    ----------
    optional : bool
        Set it if the data comes with an optional package. Where ``load`` raises
        ``DataUnavailable``, a suite then skips the trials, and says how to get the data.
    """

    optional: ClassVar[bool] = False

    @abstractmethod
    def load(self) -> Data:
        """Read the rows, without touching the network.

        Returns
        -------
        Data

        Raises
        ------
        DataUnavailable
            If files or a package are absent.
        """

    def fetch(self) -> None:  # noqa: B027 - most data sets have nothing to download
        """Download whatever ``load`` lacks. Called only when the user asks."""
