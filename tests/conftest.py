import ctypes
import os

import pytest

if os.name == "nt" and hasattr(ctypes.cdll.ntdll, "wine_get_version"):  # for the processes that tests start
    _paths = os.path.join(os.path.dirname(__file__), "wine"), os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _paths))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))


def _refuse_skip(report):
    """CI has the shared data and every test dependency, so a skip there is a check that didn't run."""
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"nothing may skip in CI: {report.longrepr}"
    return report
