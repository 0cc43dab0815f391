"""Text from files and from GDAL, made fit for logs and metadata."""

from __future__ import annotations

import re

_SECRETS = re.compile(
    r"\|(?:credential|option):[^|\s]*"
    r"|(?<=://)[^/\s@]*@"
    r"""|\b(?:password|pwd|token|api_?key)=(?:'[^']*'|[^\s&'"]*)""",
    re.IGNORECASE,
)
_QUERY = re.compile(r"""((?:://|/vsi\w+)[^\s?]*)\?[^\s'"]*""")


def as_text(value: str | bytes | None) -> str:
    """GDAL hands on what is not UTF-8 as bytes, or with escapes. Most of that is Windows-1252."""
    data = value if isinstance(value, bytes) else (value or "").encode("utf-8", "surrogateescape")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def without_secrets(text: str) -> str:
    """Drop what may hold a password: a source's options, and the user and query of an address."""
    return _QUERY.sub(r"\1", _SECRETS.sub("", text))
