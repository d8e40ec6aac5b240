"""A log of each released format keeps being read, and the manual's examples keep working on it."""

import json
import re

from harness import ROOT, read_log
from reporting import ReportTest


class Released(ReportTest):
    LOG = ROOT / "test" / "released" / "log-v1.jsonl"

    def test_a_version_1_log_reads_whole(self):
        records = read_log(self.LOG)
        self.assertEqual({r["type"] for r in records},
                         {"start", "call", "inject", "map", "unmap", "fork", "notice"})
        calls = [r for r in records if r["type"] == "call"]
        report = self.report(self.LOG)
        self.assertEqual(
            [report[key] for key in ("records", "skipped_lines", "calls", "bytes", "errors")],
            [len(records), 0, len(calls), sum(r["len"] for r in calls),
             sum(r["result"] != "ok" for r in calls)])
        replay = self.command("replay", "--json", "--preset", "honest-rss", self.LOG).stdout
        self.assertEqual(json.loads(replay)["rules"][0]["calls"],
                         sum(r["advice"] == "free" for r in calls))

    def test_the_jq_examples_print_what_the_manual_shows(self):
        self.need("jq")
        self.write("audit.jsonl", self.LOG.read_bytes())
        blocks = re.findall(r"```console\n\$ (.*?audit\.jsonl[^\n]*)\n(.*?)```",
                            (ROOT / "docs" / "log.md").read_text(), re.S)
        self.assertGreaterEqual(len(blocks), 5)
        for command, output in blocks:
            with self.subTest(command):
                self.assertEqual(self.bare(["sh", "-c", command]).stdout, output)
