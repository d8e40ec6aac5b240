"""Builds 50,000 buffers and keeps one in 200, as a service does with a cache. Its RSS never falls.

It then idles for two seconds or, with --wait, until its input closes, and says what is resident.
"""

import os
import sys
import time

buffers = [bytearray(b"x") * 4000 for _ in range(50_000)]
kept = buffers[199::200]
del buffers

if "--wait" in sys.argv:
    print("idle", flush=True)
    sys.stdin.read()
else:
    time.sleep(2)

with open("/proc/self/statm") as sizes:
    resident = int(sizes.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
print(f"{sum(map(len, kept)) / 2**20:.0f} MiB kept, {resident / 2**20:.0f} MiB resident", file=sys.stderr)
