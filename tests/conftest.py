import os
import signal


def pytest_configure():
    """A shell starts a background job with SIGINT ignored, and nohup ignores SIGHUP. Tests send both."""
    os.environ.setdefault("PSNP_OPT_WAIT_FOR_COMPILER", "1")  # so that no test depends on the cache
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
