"""`advise`: the effect of each advice on a running process, and that no other is ever sent."""

import re
import resource

from harness import COMMAND
from inspecting import HABITS, MIB, NOBODY, InspectTest, kernel_figure


class Advise(InspectTest):
    def advise(self, *words):
        result = self.command("advise", *words, status=None)
        if re.search("takes (root|Linux)", result.stderr):
            self.skipTest(result.stderr.strip())
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def test_collapse_gives_huge_pages_and_keeps_the_data(self):
        self.need_thp("madvise")
        target = self.start(HABITS, "dense", 32)
        text = self.advise("collapse", target.pid)
        self.assertGreaterEqual(kernel_figure(target.pid, "AnonHugePages"), 16 * MIB)
        self.assertRegex(text, r"0 B +\d\d\.\d MiB +in huge pages")
        self.poke(target)

    def test_collapse_leaves_sparse_memory_small(self):
        self.need_thp("madvise")
        target = self.start(HABITS, "sparse", 1024)
        self.assertIn("more than half empty: 2.00 MiB", self.advise("collapse", target.pid))
        self.assertLess(kernel_figure(target.pid, "Rss"), 8 * MIB)

    def test_willneed_reads_the_whole_file(self):
        data = self.data_file(48)
        target = self.start(HABITS, "mapped", data)
        blocks = resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock
        self.advise("--path", "*.bin", "willneed", target.pid)
        # Some hosts take a few idle pages back at once, so only the reads can show that none was left out.
        self.assertGreaterEqual((resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock - blocks) * 512, 48 * MIB)
        self.wait_until(lambda: self.cached(data) > 40 * MIB)

    def test_pageout_drops_a_file_and_cold_does_not(self):
        data = self.data_file(16)
        target = self.start(HABITS, "scan", data)
        self.advise("--path", data, "cold", target.pid)
        self.assertGreater(kernel_figure(target.pid, "Rss"), 16 * MIB)
        self.advise("--mapping", "file,shared", "pageout", target.pid)
        self.assertLess(kernel_figure(target.pid, "Rss"), 10 * MIB)

    def test_filters_choose_and_a_dry_run_sends_nothing(self):
        pid = self.start(HABITS, "shared", 8).pid
        result, calls = self.traced([COMMAND, "advise", "--dry-run", "--min-size", "4M", "pageout", pid], {},
                                    "process_madvise")
        self.assertEqual(calls, [])
        self.assertRegex(result.stdout, r"would give pageout to 8.00 MiB, in 1 mapping(.*\n)+ +8.00 MiB +4.00 MiB .* anon,shared")
        result = self.command("advise", "--mapping", "!shared", "--min-size", "4M", "cold", pid, status=1)
        self.assertIn("no mapping that matches", result.stderr)

    def test_advice_that_could_change_data_is_refused(self):
        target = self.start(HABITS, "dense", 1)
        for advice in "dontneed", "free", "remove", "MADV_DONTNEED", "4", "guard_install", "hugepage", "nonsense":
            result = self.command("advise", advice, target.pid, status=2)
            self.assertIn("collapse, cold, pageout or willneed", result.stderr)
        self.poke(target)

    def test_bad_input(self):
        for words, status, reason in [
            (["cold"], 2, "then a pid"), (["cold", "nginx"], 2, "not a pid"), (["cold", 2**22 + 1], 1, "does not exist"),
            (["--min-size", "big", "cold", 2**22 + 1], 2, "not a size"), (["--mapping", "anno", "cold", 2**22 + 1], 2, "anon"),
        ]:
            self.assertIn(reason, self.command("advise", *words, status=status).stderr)

    def test_the_missing_right_is_named(self):
        self.need_root()
        command, program = self.for_everyone(COMMAND), self.for_everyone(HABITS)
        pid = self.start(*NOBODY, program, "dense", 1).pid
        self.assertIn("CAP_SYS_NICE", self.bare([*NOBODY, command, "advise", "cold", pid], status=1).stderr)
