"""Run the Python of the README and of the manual's four paths, in the current folder."""

import re
from pathlib import Path

REPOSITORY = Path(__file__).parents[1]
PATHS = ("getting-started", "own-models", "own-filter", "own-closure")

for page in ("README.md", *(f"docs/{name}.md" for name in PATHS)):
    text = (REPOSITORY / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "__main__"})
    print(f"{page} runs")
