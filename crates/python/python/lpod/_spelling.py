"""The engine's messages speak of the command line. This gives their advice in Python's spelling."""

import re
import shlex
from collections.abc import Callable

from . import _native


def _dropped_names(flags: str) -> list[str]:
    return [word.removeprefix("--drop=") for word in shlex.split(flags) if word != "--drop"]


_FUNCTIONS = "run|inspect|convert|repair|compress|decompress|verify|compare|sweep|report|status"
_REPLACEMENTS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"--(restart|force|raw)\b", r"\1=True"),
    (r"--accept-cost\b", "accept_cost=True"),
    (r"(?<=give )--drop[ =].*", lambda flags: f"drop={_dropped_names(flags[0])}"),
    (r"--error (\S+)=(\de-?\d+)$", r'errors={"\1": \2}'),
    (r"--set \w+\.(\w+)=true\b", r"\1=True"),
    (r"--set \w+\.(\w+)=", r"\1="),
    (r"--(memory|model) (\d[\d.]* ?[A-Za-z]+|flow|cascade)\b", r'\1="\2"'),
    (r"--error '(.+?)=1%'", r'errors={"\1": "1%"}'),
    (r"(?<![\w/-])--error\b", "errors="),
    (r"(?<![\w/-])--(window|modes|threads|memory|group|drop)\b(?: (?=\d))?", r"\1="),
    (r"-o DIR\b", "output="),
    (rf"`lpod ({_FUNCTIONS})`", r"`lpod.\1`"),
    (r"\b([a-z]+\.[a-z_]+) = true\b", r"\1 = True"),
    (r"\b([a-z]+\.[a-z_]+) = false\b", r"\1 = False"),
]


def for_python(message: str) -> str:
    for pattern, replacement in _REPLACEMENTS:
        message = re.sub(pattern, replacement, message)
    return message


def with_keywords(message: str) -> str:
    """The same, ending with the keywords for the keys that it names."""
    message = for_python(message)
    named = [key for key in _native.key_names() if re.search(rf"(?<![\w./]){re.escape(key)}\b", message)]
    keywords = [key.replace(".", "__") if key == "figures.truncations" else key.split(".")[1] for key in named]
    lacking = [f"{keyword}=" for keyword in keywords if f"{keyword}=" not in message]
    if not lacking or "\n" in message or "window=" in message:
        return message
    return f"{message} (in Python: {', '.join(lacking)})"
