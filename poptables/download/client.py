"""Asking a publisher's server: its address, one request, and further attempts."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlsplit

from poptables.errors import InputError

if TYPE_CHECKING:
    from requests import Response

_LONGEST_PAUSE = 30
_MOST_ATTEMPTS = 100
_log = logging.getLogger("popmodel")

_Result = TypeVar("_Result")


class Transient(Exception):
    """A failure that another attempt may not meet, after the seconds in ``wait``.

    An attempt that ``gained`` ground does not count against the others.
    """

    def __init__(self, reason: str, wait: float = 0) -> None:
        super().__init__(reason)
        self.wait = wait
        self.gained = False


class Absent(InputError):
    """The publisher has no such data."""


def address(variable: str, default: str) -> str:
    """A service's address, which an environment variable may replace."""
    given = os.environ.get(variable) or default
    given = given.removesuffix("{dataset}").rstrip("/")
    try:
        parts = urlsplit(given)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return given
    except ValueError:
        pass
    raise InputError(f"{variable} must be an http or https address, not {given!r}.")


def with_retries(attempt: Callable[[], _Result], pauses: Sequence[float], what: str) -> _Result:
    """Try again after each pause, in seconds, for as long as the failure is transient."""
    left = list(pauses)
    attempts = 0
    while True:
        attempts += 1
        try:
            return attempt()
        except Transient as failure:
            if failure.gained:
                left = list(pauses)
            if not left or attempts == _MOST_ATTEMPTS:
                raise InputError(
                    f"{failure}. Gave up after {attempts} attempts; try again later."
                ) from None
            pause = min(max(left.pop(0), failure.wait), _LONGEST_PAUSE)
            _log.info("%s: %s. Trying again in %g s.", what, failure, pause)
            time.sleep(pause)


@contextmanager
def request(
    url: str, timeout: float, headers: Mapping[str, str] | None = None
) -> Iterator["Response"]:
    """A reply whose body is still to be read. A fault of the network is :class:`Transient`."""
    import requests
    from urllib3 import exceptions

    # Unpacked in transit, a file could not be resumed at the byte where it stopped.
    sent = {"User-Agent": "popmodel", "Accept-Encoding": "identity", **(headers or {})}
    with requests.Session() as session:
        session.trust_env = urlsplit(url).hostname not in ("localhost", "127.0.0.1", "::1")
        try:
            with session.get(url, headers=sent, timeout=timeout, stream=True) as response:
                yield response
        except (requests.Timeout, exceptions.TimeoutError):
            raise Transient("the server took too long to answer") from None
        except requests.RequestException as error:
            cause = _first_cause(error)
            raise Transient(
                f"the server could not be reached ({cause}); check the network"
            ) from None
        except exceptions.HTTPError:
            raise Transient("the connection was cut") from None


def _first_cause(error: BaseException) -> BaseException:
    """The system's own short words, under the libraries' wrappers."""
    return _first_cause(error.__context__) if error.__context__ else error


def blocks(response: "Response") -> Iterator[bytes]:
    """The body as it arrives, so that all which came before a cut is kept."""
    while block := response.raw.read1(2**16, decode_content=False):
        yield block
    if response.raw.length_remaining:
        raise Transient("the connection was cut")


def is_busy(response: "Response") -> bool:
    """Whether the status says that the same request may succeed later."""
    return response.status_code >= 500 or response.status_code in (408, 429)


def asked_wait(response: "Response") -> float:
    """The seconds that the server asks us to wait."""
    retry_after = response.headers.get("Retry-After", "")
    return float(retry_after) if retry_after.isdecimal() else 0
