import sys
from types import SimpleNamespace

from psnp_opt.experiments import progress


def test_a_notebook_gets_one_line_that_counts_up_and_then_goes(monkeypatch):
    shown = []

    def show(bundle, **_):
        shown.append(bundle["text/plain"])
        return SimpleNamespace(update=show)

    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=show))
    monkeypatch.setattr(progress, "_NOTEBOOK_PAUSE", -1)
    for wanted in (False, True):
        with progress.counting("runs", 2, wanted) as advance:
            advance()
    assert shown == ["runs: 0 of 2", "runs: 1 of 2", ""]
