"""Files that cannot be shipped: where they are looked for, and their checked download."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from robustreg import Dataset, DataUnavailable, InputError


@dataclass(frozen=True)
class RemoteFile:
    url: str
    sha256: str

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    def locate(self) -> Path | None:
        """The file in ``ROBUSTREG_DATA`` or in the cache, whichever first has it."""
        folders = [Path(folder) for folder in [os.environ.get("ROBUSTREG_DATA")] if folder]
        paths = [folder.expanduser() / self.name for folder in [*folders, cache_folder()]]
        return next((path for path in paths if path.is_file()), None)

    def is_sound(self, path: Path) -> bool:
        import pooch

        return bool(pooch.file_hash(str(path)) == self.sha256)

    def download(self) -> None:
        import pooch

        mirror = os.environ.get("ROBUSTREG_MIRROR")
        url = f"{mirror.rstrip('/')}/{self.name}" if mirror else self.url
        pooch.get_logger().setLevel("WARNING")
        try:
            pooch.retrieve(url, f"sha256:{self.sha256}", self.name, cache_folder())
        except (OSError, ValueError) as error:
            # pooch reports a wrong checksum as a ValueError, and keeps nothing.
            cause = "its SHA-256 is wrong" if "SHA256" in str(error) else type(error).__name__
            raise OSError(
                f"Could not download {url} ({cause}). Try again, or put {self.name} in the "
                "folder named by ROBUSTREG_DATA."
            ) from error


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("ROBUSTREG_CACHE") or pooch.os_cache("robustreg"))


class RemoteDataset(Dataset):
    """A data set made of ``files``, registered as ``name``."""

    name: ClassVar[str]
    files: ClassVar[tuple[RemoteFile, ...]]

    def paths(self) -> list[Path]:
        paths = []
        for file in self.files:
            if (path := file.locate()) is None:
                raise DataUnavailable(
                    f"{self.name} is not on this machine: run `robustreg fetch {self.name}`, or "
                    f"put {' and '.join(file.name for file in self.files)} in $ROBUSTREG_DATA."
                )
            if not file.is_sound(path):
                raise InputError(
                    f"{path} is not the published file (its SHA-256 differs). Remove it and run "
                    f"`robustreg fetch {self.name}`."
                )
            paths.append(path)
        return paths

    def fetch(self) -> None:
        for file in self.files:
            path = file.locate()
            if path is None or (path.parent == cache_folder() and not file.is_sound(path)):
                file.download()
