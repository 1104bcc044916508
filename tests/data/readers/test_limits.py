"""Past a limit comes a quick refusal. One process tries them all, under caps on memory and time."""

import gzip
import io
import struct
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from fitkit.data.readers import _limits as limits
from fitkit.data.readers.formats._sheet_errors import zipped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")

SCRIPT = """
import resource, sys
import fitkit as fk
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
for path in sys.argv[1:]:
    try:
        print(fk.read_series(path))
    except fk.DataError as error:
        print(error)
"""


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["B2"] = 1
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped({name: x.replace(b'r="B2"', b'r="XFD1048576"') for name, x in parts.items()})


def r_file(*numbers, rest=b""):
    return b"X\n" + struct.pack(f">{len(numbers) + 3}i", 2, 0, 0, *numbers) + rest


def test_each_limit_is_refused_quickly(tmp_path):
    archive = zipped({"a": b""})
    size = archive.index(b"PK\x01\x02") + 24
    sequence = b"compact_intseq" + struct.pack(">3i3di", 254, 14, 3, 2e9, 1, 1, 254)
    cases = [
        (b"", "is over 100 MB"),
        (gzip.compress(bytes(2**20)) * 4000, "unpacks to over 200 MB"),
        (archive[:size] + struct.pack("<I", 2**31) + archive[size + 4 :], "unpacks to over"),
        (b"1,2\n" * (limits.MOST_ROWS + 1), "over 2,000,000 rows"),
        (b"1," * limits.MOST_COLUMNS + b"1\n", "over 20,000 columns"),
        (b"1,2\n" * 2000 + b"1," * 15_000 + b"1\n", "over 20,000,000 cells"),
        (b"0,1\n1," + b"1" * 10**6, "line 2"),
        (b"0,1\n1," + b"1" * (limits.LONGEST_CELL + 1), "over 32,767 characters"),
        (far_cell(), "stray cell far from the table"),
        (r_file(14, 2**31 - 1), "over 20,000,000 numbers"),
        (r_file(16, 2**31 - 1), "over 2,000,000 texts"),
        (r_file(238, 2, 1, 9, 14, rest=sequence), "over 20,000,000 numbers"),
        (r_file(*[19, 1] * 5000), "cannot be read"),
    ]
    paths = [tmp_path / str(k) for k in range(len(cases))]
    for path, (content, _) in zip(paths, cases, strict=True):
        path.write_bytes(content)
    with paths[0].open("wb") as file:
        file.truncate(limits.LARGEST_FILE + 1)
    done = subprocess.run([sys.executable, "-c", SCRIPT, *paths], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for message, (_, advice) in zip(done.stdout.splitlines(), cases, strict=True):
        assert advice in message
