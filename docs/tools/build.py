"""Bring the generated pages and pictures up to date, and build the site in build/manual."""

import sys

import references
from sphinx.cmd.build import main as sphinx

import examples

DOCS = references.DOCS
SITE = DOCS.parent / "build/manual"

if __name__ == "__main__":
    for path, text in (references.pages() | examples.notebook()).items():
        path.write_text(text, encoding="utf-8")
    for page in sorted(DOCS.glob("*.md")):
        examples.draw(page, DOCS)
    if sphinx(["--quiet", "--fail-on-warning", "-c", str(DOCS / "tools"), str(DOCS), str(SITE)]):
        sys.exit(1)
    print(f"Open {SITE / 'index.html'}")
