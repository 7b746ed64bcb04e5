SCIPY_MARKERS = ("fail_slow", "slow", "thread_unsafe", "xfail_on_32bit", "xslow")


def pytest_configure(config):
    for marker in SCIPY_MARKERS:
        config.addinivalue_line("markers", f"{marker}: used by SciPy's own tests")
