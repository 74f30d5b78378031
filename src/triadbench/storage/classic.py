"""Whether a classic netCDF file is whole. The library reads a lost end as zeros, and is silent.

The header is laid out in the "NetCDF File Format Specifications", for CDF-1, CDF-2 and CDF-5.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

MAGIC_NUMBERS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_BYTES_OF_TYPE = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


class _Header:
    def __init__(self, file: BinaryIO, version: int) -> None:
        self.file = file
        self.count_bytes, self.offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def integer(self, size: int | None = None) -> int:
        size = size or self.count_bytes
        if len(data := self.file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def skip(self, size: int) -> None:
        self.file.seek(_padded(size), 1)

    def named_items(self) -> Iterator[None]:
        self.integer(4)  # the list's tag
        for _ in range(self.integer()):
            self.skip(self.integer())
            yield

    def skip_attributes(self) -> None:
        for _ in self.named_items():
            self.skip(_BYTES_OF_TYPE[self.integer(4)] * self.integer())

    def end_of_data(self) -> int:
        records = self.integer()
        lengths = [self.integer() for _ in self.named_items()]  # 0 for the unlimited dimension
        self.skip_attributes()
        ends, in_records = [0], []
        for _ in self.named_items():
            shape = [lengths[self.integer()] for _ in range(self.integer())]
            self.skip_attributes()
            size = _BYTES_OF_TYPE[self.integer(4)] * math.prod(filter(None, shape))
            self.integer()  # the size again, but padded, and capped for a large variable
            start = self.integer(self.offset_bytes)
            if shape[:1] == [0]:
                in_records.append((start, size))
            else:
                ends.append(start + size)
        sizes = [size for _, size in in_records]
        record = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
        ends += [start + (records - 1) * record + size for start, size in in_records if records]
        return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4


def is_cut(path: str | Path) -> bool:
    with open(path, "rb") as file:
        if (magic := file.read(4)) not in MAGIC_NUMBERS:
            return False  # HDF5 notices by itself
        try:
            return _Header(file, magic[3]).end_of_data() > Path(path).stat().st_size
        except (EOFError, LookupError, OverflowError, ValueError, OSError):
            return True
