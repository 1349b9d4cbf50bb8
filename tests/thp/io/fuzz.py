"""Read seeded mutations of files: `python fuzz.py ROUNDS FILE...`. Names that start with `rays` hold rays.

Each must be read, or refused with a ValueError, within the caps. The one that failed is left as FILE.mutated.
"""

import os
import random
import re
import resource
import signal
import struct
import sys
import warnings
import zlib
from pathlib import Path

import psutil

from thp.channels import File, Paths
from thp.channels.base import Sizes

MEMORY = 2**28  # bytes, on top of what the imports took
SECONDS = 2  # of processor time for one file
WORDS = [0, 1, 2, 5, 14, 15, 17, 255, 2**16 + 1, 10**6, 2**31 - 1, 2**32 - 1]
TOKENS = [b"0", b"-1", b"999999999", b"1e999", b"NaN", b"", b'"', b"\0", b"cell", b"struct", b"\n# name: x\n"]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(7)
        if kind == 0:
            data[at : at + 1] = rng.randbytes(1)
        elif kind == 1:
            del data[at : at + rng.choice([1, 8, 64, len(data)])]
        elif kind == 2:
            data[at:at] = data[at : at + rng.randrange(200)] * rng.choice([1, 50])
        elif data.startswith(b"MATLAB"):
            data[at & ~3 : (at & ~3) + 4] = struct.pack("<I", rng.choice(WORDS))
        elif word := re.compile(rb"[\w.-]+").search(bytes(data), at):
            data[word.start() : word.end()] = rng.choice(TOKENS)
    if data.startswith(b"MATLAB") and len(data) > 136 and rng.random() < 0.3:  # compress the first variable
        end = 136 + struct.unpack_from("<I", data, 132)[0]
        packed = zlib.compress(data[128:end])
        data[128:end] = struct.pack("<2I", 15, len(packed)) + packed
    return data


def read(path, variable):
    rays = path.name.startswith("rays")
    channel = Paths(path=path) if rays else File(path=path, variable=variable, axes="KTM")
    channel.draw(channel.survey(Sizes(4, 2, 6, 3), False).sizes, 0)


def main(rounds, files):
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MEMORY,) * 2)
    warnings.simplefilter("error")
    for file in files:
        read(file, "c/*/H")
        path, data, rng = file.with_name(f"{file.name}.mutated"), file.read_bytes(), random.Random(0)
        for number in range(rounds):
            path.write_bytes(mutated(data, rng))
            os.utime(path, (number, number))  # so that nothing is remembered of the last one
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                read(path, rng.choice(["c/*/H", None]))
            except ValueError as refusal:
                if path.name not in str(refusal) or "memory" in str(refusal):
                    raise
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    main(int(sys.argv[1]), list(map(Path, sys.argv[2:])))
