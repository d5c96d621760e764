"""Files that cannot be shipped: where they are looked for, and their checked download."""

import errno
import hashlib
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from http.client import responses
from pathlib import Path
from typing import ClassVar

from robustreg import Dataset, DataUnavailable, InputError

_TIMEOUT = 30.0  # seconds of silence; not every version of pooch sets a limit
_PAUSES = (1.0, 2.0, 4.0)  # seconds before each further try
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_READABLE_BY_ALL = 0o644  # the files are public, and a cache may be shared


@dataclass(frozen=True)
class RemoteFile:
    """A published file, and the checksum that it must have."""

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
        try:
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256
        except OSError as error:
            raise InputError(
                f"{path} cannot be read ({error.strerror}). Make it readable, or set "
                "ROBUSTREG_CACHE to a folder of your own."
            ) from None

    def download(self) -> None:
        """Put the file in the cache, trying again while the fault may pass."""
        import pooch

        mirror = os.environ.get("ROBUSTREG_MIRROR")
        url = f"{mirror.rstrip('/')}/{self.name}" if mirror else self.url
        pooch.get_logger().setLevel("WARNING")
        is_web = url.startswith(("http:", "https:"))
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT) if is_web else None
        # pooch's own retries would wait just as long for a file that does not exist.
        for pause in (*_PAUSES, None):
            try:
                path = pooch.retrieve(
                    url, f"sha256:{self.sha256}", self.name, cache_folder(), downloader=downloader
                )
                break
            except (OSError, ValueError) as error:
                cause, advice = _diagnosis(error)
                if advice or pause is None:
                    raise OSError(
                        f"Could not download {url}: {cause}. {advice or 'Try again later'}, or put "
                        f"{self.name} in the folder named by ROBUSTREG_DATA."
                    ) from error
                time.sleep(pause)
        with suppress(OSError):  # some file systems have no modes
            Path(path).chmod(_READABLE_BY_ALL)


def _diagnosis(error: Exception) -> tuple[str, str | None]:
    """What went wrong and, unless the fault may be temporary, what to do about it."""
    from requests import exceptions

    elsewhere = "Set ROBUSTREG_MIRROR to a place that has the file"
    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        is_temporary = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _BUSY
        return f"the server answered {status} ({responses.get(status, 'unknown')})", (
            None if is_temporary else elsewhere
        )
    if isinstance(error, exceptions.Timeout):
        return f"no answer within {_TIMEOUT:g} s", None
    if isinstance(error, exceptions.SSLError):
        return "the secure connection failed", "Name your certificates in REQUESTS_CA_BUNDLE"
    if isinstance(error, ValueError):
        if "SHA256" in str(error):  # pooch keeps nothing of such a file
            return "its SHA-256 is wrong", None
        return "that is no web address", "ROBUSTREG_MIRROR must start with http:// or https://"
    if isinstance(error, PermissionError) or getattr(error, "filename", None):
        return f"{cache_folder()} cannot be written", "Set ROBUSTREG_CACHE to another folder"
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return f"{cache_folder()} is full", "Set ROBUSTREG_CACHE to another folder"
    return "the connection failed or broke off", None


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("ROBUSTREG_CACHE") or pooch.os_cache("robustreg")).expanduser()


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
