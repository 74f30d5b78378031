import re
import subprocess
import sys
import tempfile
from pathlib import Path

from triadbench.config.load import load_config

REPOSITORY = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in REPOSITORY.glob("docs/*.md"))]


def config_from(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "config.yaml")
        path.write_text(text, encoding="utf-8")
        return load_config([path]).config


def run(folder, *arguments, succeeds=True):
    """`triadbench run` in the folder. Returns all that it printed."""
    command = [sys.executable, "-m", "triadbench", "run", *map(str, arguments)]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    text = result.stdout + result.stderr
    assert (result.returncode == 0) == succeeds, text[-4000:]
    return text


def snippets(language, pages=PAGES):
    text = "".join((REPOSITORY / page).read_text() for page in pages)
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
