"""Imports point one way."""

import re

import pytest
from helpers import REPOSITORY

SOURCE = REPOSITORY / "src/triadbench"


@pytest.mark.parametrize(
    ("files", "barred"),
    [
        ("**/*.py", r"triadbench\.paper|snakemake"),
        ("models/*.py", r"numba|llvmlite|threading|triadbench\.(stepping|storage|filters)"),
        ("stepping/*.py", r"triadbench\.models\.(triad|network|model|equations)"),
        ("filters/*.py", r"triadbench\.(stepping|assimilation|studies|config)"),
    ],
)
def test_a_layer_knows_nothing_of_those_above(files, barred):
    paths = [path for path in SOURCE.glob(files) if "paper" not in path.relative_to(SOURCE).parts]
    assert paths
    for path in paths:
        assert not re.findall(rf"^ *(?:from|import) (?:{barred}).*", path.read_text(), re.M), path
