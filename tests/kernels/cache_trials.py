"""Puts the kernel cache through its trials in the folder given, and prints what each process saw.

Every use of the kernel is a process of its own, forked so that numba is imported only once.
"""

import json
import multiprocessing
import os
import resource
import sys
from pathlib import Path

import numba

from fitkit.kernels import _load

LOOP = b"""
from fitkit.kernels._compile import kernel
@kernel
def triple(x):
    return 3 * x
"""
FORK = multiprocessing.get_context("fork")


def use(answers, folder, value=2, barrier=None, room=None, **environment):
    os.environ.update(environment, FITKIT_CACHE_DIR=str(folder))
    if room:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    kernel = _load.load(None, "tiny").triple
    if barrier:
        save = kernel._cache.save_overload
        kernel._cache.save_overload = lambda *build: (barrier.wait(30), save(*build))
    answers.put(f"{kernel(value)} {'loaded' if kernel.stats.cache_hits else 'compiled'}")


def together(folder, values, **options):
    answers = FORK.SimpleQueue()
    processes = [
        FORK.Process(target=use, args=(answers, folder, x), kwargs=options) for x in values
    ]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return sorted(f"exit {x.exitcode}" if x.exitcode else answers.get() for x in processes)


def run(folder, value=2, **options):
    return together(folder, [value], **options)[0]


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def trials(root):
    cache = root / "cache"
    yield "race", together(cache, [2, 2, 2.5], barrier=FORK.Barrier(3))
    yield "after the race", [run(cache, 2), run(cache, 2.5)]
    yield "files", [path.suffix for path in files(cache)]
    whole = {path: path.read_bytes() for path in files(cache)}
    for path, other in zip(whole, reversed(whole), strict=True):
        path.write_bytes(whole[other])
    yield "swapped", [run(cache), run(cache)]
    damages = {
        "empty": lambda content: b"",
        "truncated": lambda content: content[: len(content) // 2],
        "flipped": flip_machine_code,
    }
    for name, damage in damages.items():
        for path, content in whole.items():
            path.write_bytes(damage(content))
        yield name, [run(cache), run(cache)]
    yield "checked", [run(cache, NUMBA_BOUNDSCHECK="1"), run(cache)]
    yield "less optimised", [run(cache, NUMBA_OPT="2"), run(cache)]
    yield "numba's folder", [run(cache, NUMBA_CACHE_DIR=str(root / "numba"))]
    (root / "file").touch()  # nobody, not even root, can make a folder under it
    yield "unwritable", [run(root / "file" / "cache")]
    yield "full", [run(root / "full", room=1000), len(files(root / "full")), run(root / "full")]


def flip_machine_code(content):
    """Just after the header of the object file, where the pickle around it stays valid."""
    start = max(content.find(b"\x7fELF"), content.find(b"\xcf\xfa\xed\xfe")) + 70
    return content[:start] + bytes([content[start] ^ 0xFF]) + content[start + 1 :]


if __name__ == "__main__":
    _load._importer().loops["tiny"] = LOOP
    numba.njit(lambda x: x)(1)  # numba sets itself up on its first use
    print(json.dumps(dict(trials(Path(sys.argv[1])))))
