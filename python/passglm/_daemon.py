"""A running daemon's posterior, for forecasts in this process."""

import urllib.error
import urllib.request
from http import HTTPStatus

from ._core import FileError, SettingsError
from ._posterior import Posterior, with_warnings

_MOST_BYTES = 4 << 30


class Daemon:
    """`Daemon("http://localhost:8080").posterior()` downloads `GET /model`."""

    def __init__(self, url: str, *, token: str | None = None, timeout: float = 60.0) -> None:
        if not url.startswith(("http://", "https://")):
            raise SettingsError(f"a daemon's URL starts with http:// or https://, unlike {url!r}")
        self._url = url.rstrip("/").removesuffix("/model") + "/model"
        self._token = token
        self._timeout = timeout
        self._latest: tuple[str, Posterior] | None = None

    def posterior(self) -> Posterior:
        """The current one. If it has not changed, the last is returned without a download.

        Raises `OSError` if the daemon does not answer, or refuses.
        """
        latest = self._latest
        request = urllib.request.Request(self._url, headers={"If-None-Match": latest[0]} if latest else {})
        if self._token is not None:
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            with urllib.request.urlopen(request, timeout=self._timeout) as response:
                tag, data = response.headers.get("ETag", ""), response.read(_MOST_BYTES + 1)
        except urllib.error.HTTPError as error:
            with error:
                if latest and error.code == HTTPStatus.NOT_MODIFIED:
                    return latest[1]
                cause = error.read(1000).decode(errors="replace")
                raise OSError(f"{self._url} answered {error.code}: {cause!r}") from None
        if len(data) > _MOST_BYTES:
            raise FileError(f"the model at {self._url} is over {_MOST_BYTES >> 30} GiB")
        posterior = Posterior.from_bytes(data)
        self._latest = tag, posterior
        return with_warnings(posterior)
