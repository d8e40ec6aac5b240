"""Installing, packaging and the manual. Nothing here is installed outside a scratch folder."""

import os
import re
import shutil
import tarfile

from cli_harness import CommandTest
from harness import BUILD, COMMAND, ROOT, host

INSTALLED = [
    "bin/madvise-shim", "lib/libmadvise-shim.so", "share/bash-completion/completions/madvise-shim",
    "share/doc/madvise-shim/copyright", "share/doc/madvise-shim/madvise-shim.conf.example",
    "share/man/man1/madvise-shim.1", "share/man/man5/madvise-shim.conf.5",
]


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())


class InstallTest(CommandTest):
    def make(self, folder, *words):
        build = os.environ.get("BUILD", "build") if folder == ROOT else "build"
        return self.bare(["make", "-j2", "-C", folder, f"BUILD={build}", *words], timeout=600)

    def assert_works(self, prefix, library):
        """For a user who is not root: the installed library loads, and a preset works."""
        self.dir.chmod(0o755)
        user = [] if os.geteuid() else [self.need("setpriv"), "--reuid=65534", "--regid=65534",
                                        "--clear-groups"]
        run = [*user, prefix / "bin/madvise-shim", "run", "--preset", "honest-rss", "--"]
        self.assertIn(str(library), self.bare([*run, "cat", "/proc/self/maps"]).stdout)
        result = self.bare([*run, shutil.copy(host("one_call"), self.dir), 8, 32 << 20])
        self.assertLess(int(result.stdout.split()[1]), 16384)
        self.assertEqual(result.stderr, "")

    def test_from_a_clone_with_gcc_and_the_checkout_gone(self):
        if not (ROOT / ".git").exists():
            self.skipTest("these sources are not a git checkout")
        clone, prefix = self.dir / "clone", self.dir / "prefix"
        self.bare([self.need("git"), "clone", "-q", ROOT.as_uri(), clone])
        self.make(clone, "install", f"PREFIX={prefix}", "CC=gcc", "CFLAGS=-O1",
                  "LDFLAGS=-Wl,--build-id=0x0123456789abcdef")
        shutil.rmtree(clone)
        self.assertEqual(files_in(prefix), INSTALLED)
        for name in INSTALLED[:2]:
            self.assertIn("0123456789abcdef", self.bare(["readelf", "-n", prefix / name]).stdout)
        self.assert_works(prefix, prefix / INSTALLED[1])

    def test_from_the_tarball_with_clang(self):
        self.need("clang")
        self.make(ROOT, "dist")
        name = self.command("--version").stdout.strip().replace(" ", "-")
        with tarfile.open(BUILD / f"{name}.tar.gz") as tarball:
            self.assertEqual([n for n in tarball.getnames() if not n.startswith(f"{name}/")], [])
        self.bare(["tar", "xf", BUILD / f"{name}.tar.gz"])
        self.assertFalse((self.dir / name / "build").exists())
        self.make(self.dir / name, "install", f"DESTDIR={self.dir}/stage", "CC=clang", "CFLAGS=-O1")
        prefix = self.dir / "stage/usr/local"
        for built in INSTALLED[:2]:
            self.assertIn("clang", self.bare(["readelf", "-p.comment", prefix / built]).stdout)
        self.assert_works(prefix, prefix / INSTALLED[1])

    def test_any_libdir_works_and_uninstall_leaves_only_the_user_s_files(self):
        stage = self.dir / "my stage"
        for libdir in ("/opt/x/lib", "/opt/x/lib64", "/srv/elsewhere"):
            with self.subTest(libdir):
                places = [f"DESTDIR={stage}", "PREFIX=/opt/x", f"LIBDIR={libdir}"]
                self.make(ROOT, "install", *places)
                self.assert_works(stage / "opt/x", f"{stage}{libdir}/libmadvise-shim.so")
                (stage / "opt/x/share/doc/madvise-shim/notes").touch()
                self.make(ROOT, "uninstall", *places)
                self.assertEqual(files_in(stage), ["opt/x/share/doc/madvise-shim/notes"])

    def test_the_debian_package(self):
        self.need("dpkg-shlibdeps")
        self.make(ROOT, "deb")
        package = max(BUILD.glob("madvise-shim_*.deb"), key=os.path.getmtime)
        depends = self.bare(["dpkg-deb", "-f", package, "Depends"]).stdout
        self.assertEqual(sorted(re.findall(r"(?:^|, )(lib[a-z]+)", depends)),
                         ["libc", "libdw", "libelf", "libunwind", "libyajl"])
        listing = self.bare(["dpkg-deb", "-c", package]).stdout
        self.assertEqual({line.split()[1] for line in listing.splitlines()}, {"root/root"})
        self.assertNotIn("./etc", listing)

        self.bare(["dpkg-deb", "-x", package, "root"])
        prefix = self.dir / "root/usr"
        [library] = prefix.glob("lib/*-linux-gnu/libmadvise-shim.so")
        self.assert_works(prefix, library)
        self.assertRegex((prefix / INSTALLED[3]).read_text(), r"(?s)inih.*BSD.*libiberty.*LGPL")


class ManualTest(CommandTest):
    def rendered(self, page):
        self.bare([self.need("mandoc"), "-Tlint", "-Wwarning", ROOT / "docs" / page])
        return re.sub(".\b", "", self.bare(["mandoc", "-Tascii", ROOT / "docs" / page]).stdout)

    def test_the_command_s_page_has_every_command_and_option(self):
        page = self.rendered("madvise-shim.1")
        names = re.findall(r"(?m)^  (\w+)  ", self.command("--help").stdout)
        self.assertIn("doctor", names)
        for name in names:
            self.assertIn(f"madvise-shim {name}", page)
            for option in re.findall(r"--[a-z][a-z-]*", self.command(name, "--help").stdout):
                self.assertIn(option, page, name)

    def test_the_policy_s_pages_have_every_key(self):
        errors = self.command("check", "-", stdin="[app a]\n?=\n[rule r]\n?=", status=1).stderr
        keys = ", ".join(re.findall("use one of: (.*)", errors)).split(", ")
        self.assertGreater(len(keys), 25)
        page = self.rendered("madvise-shim.conf.5")
        reference = (ROOT / "docs/policy.md").read_text()
        for key in keys:
            self.assertRegex(page, rf"\b{key}( =|,)")
            self.assertIn(f"`{key}", reference)

    def test_completion(self):
        script = f"""source {ROOT}/cli/completion.bash
            COMP_WORDS=("$0" "$@") COMP_CWORD=$#
            _madvise_shim "$0" "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"
            echo "${{COMPREPLY[@]}}" """
        self.script("only-one-like-it", "")
        for words, offered in (
            (["doc"], "doctor"), (["run", "--d"], "--dialect --dry-run"),
            (["run", "--preset", "ksm,poly"], "ksm,polyfill"), (["presets", "hon"], "honest-rss"),
            (["run", "--dialect", "=", "su"], "sunos"),
            (["explain", "--advice", "wi"], "willneed wipeonfork"),
            (["run", "--log", "x", "--", "only-one"], "only-one-like-it"),
            (["run", "--dry-run", "only-one"], "only-one-like-it"), (["run", "ls", "--d"], ""),
            (["check", ""], ""),
        ):
            with self.subTest(words):
                result = self.bare(["bash", "-c", script, COMMAND, *words],
                                   {"PATH": f"{self.dir}:{os.environ['PATH']}"})
                self.assertEqual(result.stdout.strip(), offered)
