"""The `--seeds` option, which repeats the selected tests on other random numbers, and a guard on collection."""

import os
from unittest import mock

import pytest
from numba.core.caching import Cache
from seeds import intercept_seeds, shifted_by


def shift_range(text):
    first, _, last = text.partition("-")
    shifts = range(int(first), int(last or first) + 1)
    if not shifts:
        raise ValueError(text)
    return shifts


def pytest_addoption(parser):
    parser.addoption(
        "--seeds",
        type=shift_range,
        metavar="FIRST[-LAST]",
        help="Run the tests once for each of these shifts of every seed, such as 1-10. 0 is the seeds as written.",
    )
    parser.addoption("--cov-quick", action="store_true", help="With --cov, do not trace the slow tests.")


def pytest_collection_modifyitems(config, items):
    for item in items if config.getoption("cov_quick") else ():
        if item.get_closest_marker("slow"):
            item.add_marker("no_cover")


def pytest_configure(config):
    # For the workers of -n. The matrices are tiny, and with every core busy threads only slow them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if config.getoption("seeds"):
        if config.getoption("numprocesses", None):
            raise pytest.UsageError("--seeds runs in one process. Leave out -n, and give each terminal its own range.")
        config.add_cleanup(intercept_seeds().undo)
        config.pluginmanager.register(Repeats(config.getoption("seeds")))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    # numba looks in its cache before it compiles, so this shows the fault whether the cache is cold or warm.
    with mock.patch.object(Cache, "load_overload", autospec=True, side_effect=Cache.load_overload) as lookup:
        report = yield
    if lookup.called and report.passed:
        report.outcome = "failed"
        report.longrepr = "Importing this file runs compiled code, which delays every test. Move that into a fixture."
    return report


class Repeats:
    def __init__(self, shifts):
        self.shifts, self.shift = shifts, None

    def pytest_runtestloop(self, session):
        if session.testsfailed or session.config.option.collectonly:
            return None
        for shift in self.shifts:
            self.shift = shift
            with shifted_by(shift):
                # The last test has no successor, so every fixture is torn down and made afresh for the next shift.
                for item, following in zip(session.items, [*session.items[1:], None], strict=False):
                    item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
                    if session.shouldfail:
                        raise session.Failed(session.shouldfail)
        return True

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self):
        report = yield
        report.sections.append(("To repeat", f"--seeds {self.shift}"))
        return report
