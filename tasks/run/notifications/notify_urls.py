"""Environment variables in Apprise URLs, so that no password need stand in ``nightwatt.toml``."""

import os
import re
from urllib.parse import quote

_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})")
_LOGIN = re.compile(r"://([^/?]*)@")
_ENCODED = re.compile(r"(?:[^%@/#?&\s]|%[0-9A-Fa-f]{2})*")
"""Text that a URL can hold as it is. A percent sign in it is taken to start an escape."""


def expanded(url: str) -> str:
    """A variable within the login or after an ``=`` is percent-encoded, unless it is already.

    Elsewhere it may be a whole URL, a host with its port or a path, so it goes in as it is.
    """
    login = _LOGIN.search(url)

    def value_of(variable: re.Match[str]) -> str:
        value = os.environ.get(variable[1] or variable[2], variable[0])
        in_login = login is not None and login.start(1) <= variable.start() < login.end(1)
        if not (in_login or url[: variable.start()].endswith("=")):
            return value
        # A login with no colon of its own may get both the user and the password from one variable.
        parts = value.split(":", 1) if login and in_login and ":" not in login[1] else [value]
        return ":".join(quote(part, safe="%" if _ENCODED.fullmatch(part) else "") for part in parts)

    return _VARIABLE.sub(value_of, url)


def unset_variables(urls: tuple[str, ...]) -> list[str]:
    names = (plain or braced for url in urls for plain, braced in _VARIABLE.findall(url))
    # Others are more likely a part of a password that is written out, which no message may show.
    return sorted({name for name in names if name not in os.environ and name.isupper()})
