"""A policy as people really save it means what a clean one does, or gets a clear error."""

import re

from cli_harness import FREE_CALL
from harness import ShimTest

CLEAN = """\
[global]
dry_run = no
ksm = off

[app caller]
exe = one_call

[rule honest]
app = caller
advice = free
min_size = 2M
mapping = anon, !stack
action = rewrite dontneed
unsafe = yes
"""


def each_key(template):
    return re.sub(r"(?m)^(\w+) = (.*)$", template, CLEAN)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16 as Notepad saves it": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "big-endian UTF-16": ("\ufeff# \U0001f600\n" + CLEAN).encode("utf-16-be"),
    "Latin-1 in a comment": ("# café\n" + each_key(r"\1 = \2 ; Größe")).encode("latin-1"),
    "Shift JIS in a comment": ("; 設定表\n" + CLEAN).encode("shift_jis"),
    "indented keys": each_key(r"    \1 = \2"),
    "tabs": each_key(r"\t\1\t=\t\2\t"),
    "no-break spaces": each_key("\\1\u00a0=\u00a0\\2"),
    "no spaces": each_key(r"\1=\2").replace(", ", ","),
    "upper case": CLEAN.upper().replace("ONE_CALL", "one_call").replace(" CALLER]", " caller]")
                       .replace("HONEST", "honest"),
    "double quotes": each_key(r'\1 = "\2"'),
    "single quotes": each_key(r"\1 = '\2'"),
    "colons": each_key(r"\1: \2"),
    "comments with #": CLEAN.replace("\n", "  # it's = [so]\n"),
    "comments with ;": each_key(r'\1 = "\2"; note').replace("]", "]; note"),
    "no last newline": CLEAN.rstrip(),
    "spaced headers": CLEAN.replace("[", "[ ").replace("]", " ]"),
    "2 MB": CLEAN.replace("2M", "2 MB"),
    "true and false": CLEAN.replace("yes", "true").replace("= no", "= False"),
    "on and off": CLEAN.replace("yes", "on").replace("= no", "= off"),
}

REFUSED = {
    ":15: the key \"advice\" repeats the one at line 10": CLEAN + "advice = cold\n",
    ":15: this section repeats the one at line 8": CLEAN + "[Rule Honest]\naction = forward\n",
    ":15: rule \"more\" is empty": CLEAN + "[rule more]\n",
    ":11: the size \"99999999999T\" overflows": CLEAN.replace("2M", "99999999999T"),
    ":11: \"1,5M\" is not a size": CLEAN.replace("2M", "1,5M"),
    ":6: this line is not UTF-8": CLEAN.replace("one_call", "one_call, café").encode("latin-1"),
    ":6: the ; or # in": CLEAN.replace("one_call", "one_call; the test"),
    ":13: \"!stack\" is neither a key nor a section": CLEAN.replace(", ", ",\n    "),
    "UTF-32": CLEAN.encode("utf-32"),
    "half a character": CLEAN.encode("utf-16")[:-1],
    "NUL bytes": CLEAN + "\0\0",
}


def as_bytes(policy):
    return policy if isinstance(policy, bytes) else policy.encode()


class InputTest(ShimTest):
    def understood(self, policy):
        path = self.write("saved.conf", as_bytes(policy))
        return self.command("check", "--strict", "--print", path).stdout

    def frees_at_once(self, policy):
        result = self.preloaded(FREE_CALL, as_bytes(policy))
        return int(result.stdout.split()[1]) < 16384, result.stderr

    def test_a_policy_means_the_same_however_it_was_saved(self):
        expected = CLEAN.replace("ksm = off", "ksm = unset")
        for name, policy in SAME.items():
            with self.subTest(name):
                self.assertEqual(self.understood(policy), expected)
                self.assertEqual(self.frees_at_once(policy), (True, ""))

    def test_an_ambiguous_policy_is_refused_whole_with_its_cause(self):
        for cause, policy in REFUSED.items():
            with self.subTest(cause):
                path = self.write("saved.conf", as_bytes(policy))
                self.assertIn(cause, self.command("check", path, status=1).stderr)
                freed, stderr = self.frees_at_once(policy)
                self.assertFalse(freed)
                self.assertIn(cause, stderr)
                self.assertEqual(stderr.count("\n"), 1)
