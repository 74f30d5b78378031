"""Usage: python checks/same_results.py FOLDER FOLDER. Fails unless their results are identical."""

import sys
from pathlib import Path

import triadbench as tb


def differences(reference: Path, other: Path) -> list[str]:
    names = [
        path.relative_to(reference)
        for pattern in ("results/**/*.nc", "results/**/*.csv", "figures/**/*.png")
        for path in reference.glob(pattern)
    ]
    if not names:
        return [f"{reference} has no results"]

    def same(name: Path) -> bool:
        if name.suffix == ".nc":
            return tb.open_result(reference / name).identical(tb.open_result(other / name))
        return (reference / name).read_bytes() == (other / name).read_bytes()

    return [str(name) for name in names if not ((other / name).exists() and same(name))]


if __name__ == "__main__":
    if found := differences(Path(sys.argv[1]), Path(sys.argv[2])):
        sys.exit(f"these differ: {', '.join(found)}")
    print("the results are identical")
