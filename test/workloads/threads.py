"""Ten threads in turn fill a malloc arena and empty it, which makes glibc trim it page by page."""

import threading

sizes = []


def work():
    blocks = [bytearray(5000) for _ in range(20000)]
    sizes.append(sum(map(len, blocks)))


for _ in range(10):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
print(sum(sizes))
