"""The library on AArch64, with pages of 4 and 16 KiB."""

import functools

import libcs
from guest import ARM_4K, ARM_16K, Guest, GuestTest
from libc_checks import LibcChecks
from libcs import PROGRAMS

SLOW = True
LIBCS = (libcs.ARM_GLIBC_2_31, libcs.ARM_GLIBC_2_36, libcs.ARM_GLIBC_2_41, libcs.ARM_MUSL_1_2_5)
guests = {}


@functools.cache
def library_files():
    folder = libcs.ARM_GLIBC_2_36.build_library()
    return folder / "libmadvise-shim.so", folder / "libunwind-aarch64.so.8"


@functools.cache
def tour_for(libc):
    return libc.compile(PROGRAMS / "tour.c")


def tearDownModule():
    for guest in guests.values():
        guest.close()


class OnAArch64(LibcChecks):
    @classmethod
    def setUpClass(cls):
        if cls.kernel not in guests:
            programs = [file for libc in LIBCS for file in (tour_for(libc), *libc.runtime)]
            guests[cls.kernel] = Guest(cls.kernel, [*library_files(), *programs])
        cls.guest, cls.tour, cls.library = guests[cls.kernel], tour_for(cls.libc), library_files()[0]


class Pages4KGlibc231(OnAArch64, GuestTest):
    kernel, page_size, libc = ARM_4K, 4096, libcs.ARM_GLIBC_2_31


class Pages4KGlibc236(OnAArch64, GuestTest):
    kernel, page_size, libc = ARM_4K, 4096, libcs.ARM_GLIBC_2_36


class Pages16KGlibc241(OnAArch64, GuestTest):
    kernel, page_size, libc = ARM_16K, 16384, libcs.ARM_GLIBC_2_41


class Pages16KMusl(OnAArch64, GuestTest):
    kernel, page_size, libc = ARM_16K, 16384, libcs.ARM_MUSL_1_2_5
