"""Installing from sources that are built anew."""

import shutil
import tarfile

from harness import BUILD, ROOT
from installing import INSTALLED, InstallingTest, files_in

SLOW = True


class FromSource(InstallingTest):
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
