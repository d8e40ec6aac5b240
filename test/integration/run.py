"""Runs the integration tests. Each argument is a substring of the names of the tests to run."""

import sys
import unittest
from pathlib import Path


def main():
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{word}*" for word in sys.argv[1:]] or None
    result = unittest.TextTestRunner(verbosity=2).run(loader.discover(str(Path(__file__).parent)))

    def count(entries):
        return len({getattr(test, "test_case", test).id() for test, _ in entries})

    failed, skipped = count(result.failures + result.errors), count(result.skipped)
    for test, reason in result.skipped:
        print(f"SKIPPED {test.id()}: {reason}")
    print(f"{result.testsRun - failed - skipped} passed, {failed} failed, {skipped} skipped")
    return 0 if result.wasSuccessful() and result.testsRun else 1


if __name__ == "__main__":
    sys.exit(main())
