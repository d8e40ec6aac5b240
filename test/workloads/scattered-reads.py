"""Reads 300 scattered bytes of a mapped file, as a database does for point queries."""

import mmap
import random
import sys

with open(sys.argv[1], "rb") as file:
    data = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
places = random.Random(1)
print(sum(data[places.randrange(len(data))] for _ in range(300)))
