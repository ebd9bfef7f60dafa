# SPDX-License-Identifier: GPL-2.0
"""Print what docutils finds wrong in the given pages, and broken links.

Sphinx's own directives and roles are taken as far as the manual uses them.
"""

import importlib
import re
import sys
from pathlib import Path


def for_docutils(text: str, page: Path) -> str:
    """Check the links between pages, then make plain text of them."""
    links = re.findall(r":doc:`(?:[^`<]*<)?([^`>]+)>?`", text)
    for body in re.findall(r"(?m)^\.\. toctree::\n((?:(?: .*)?\n)+)", text):
        links += re.findall(r"(?m)^ +([\w/-]+)$", body)
    for link in links:
        if not (page.parent / f"{link}.rst").exists():
            print(f"{page}: there is no page {link}")

    text = re.sub(r"(?m)^( *)\.\. toctree::", r"\1.. toctree", text)
    text = re.sub(r"(?m)^( *)\.\. code-block::.*", r"\1.. code::", text)
    return re.sub(r":(?:doc|ref):`", ":emphasis:`", text)


def main() -> None:
    # Debian has no type annotations for it.
    core = importlib.import_module("docutils.core")
    for page in map(Path, sys.argv[1:]):
        core.publish_string(for_docutils(page.read_text(), page), str(page),
                            writer_name="null",
                            settings_overrides={"syntax_highlight": "none"})


if __name__ == "__main__":
    main()
