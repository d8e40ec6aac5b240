"""reach = all on the oldest kernel, and under each of Yama's limits on ptrace."""

import ctypes.util
import glob

from guest import LINUX_5_10, GuestTest, with_libraries
from harness import COMMAND, LIBRARY
from libcs import make
from reaching import GO, NATIVE, PROGRAMS

SCOPE = "/proc/sys/kernel/yama/ptrace_scope"
AS_NOBODY = ["/usr/bin/setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


class YamaTest(GuestTest):
    @classmethod
    def setUpClass(cls):
        programs = [NATIVE[0], NATIVE[3], GO[1], GO[2]]
        make(f"BUILD={PROGRAMS.parent}", *programs)
        loaded_late = [glob.glob(f"/usr/lib/*/{ctypes.util.find_library(name)}")[0] for name in ("Zydis", "dw")]
        cls.boot(LINUX_5_10, [LIBRARY, *with_libraries(COMMAND, AS_NOBODY[0], *loaded_late, *programs)])

    def run_as_nobody(self, *argv):
        return self.bare([*AS_NOBODY, COMMAND, "run", "--log", "stderr", "--", *argv]).stderr

    def test_a_user_is_served_until_ptrace_is_for_root_alone(self):
        for scope in (0, 1):
            self.set(SCOPE, scope)
            for argv in ([NATIVE[0], "calls"], [NATIVE[3], "calls"], [GO[1], "once"], [GO[2], "once"]):
                with self.subTest(scope=scope, program=argv[0].name):
                    self.assertIn('"advice":"free"', self.run_as_nobody(*argv))
        self.set(SCOPE, 2)
        self.assertRegex(self.run_as_nobody(GO[1], "once"), r"\A.*untouched: .*forbids ptrace.*\n\Z")
