"""The pages link to source files, which the site does not hold. Those links are checked, and become paths."""

import re
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[2]


def on_page_markdown(markdown: str, **_: Any) -> str:
    def as_path(link: re.Match[str]) -> str:
        # A link that stays leads out of the site, which fails the build.
        return f"{link[1]} (`{link[2]}`)" if (PROJECT / link[2]).exists() else link[0]

    return re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)\)", as_path, markdown)
