"""Progress in a real Jupyter kernel."""

import nbformat
from nbclient import NotebookClient

CELL = """
import psnp_opt

def wait(job):
    job.clock.wait()

psnp_opt.register("wait", wait)
result = psnp_opt.solve("warehouse", method="wait", time_limit=0.5, progress=True)
"""


class Watching(NotebookClient):
    """Keeps each text that a display showed, since a later update replaces it."""

    def process_message(self, message, cell, index):
        if message["msg_type"] in ("display_data", "update_display_data"):
            cell.metadata.setdefault("shown", []).append(message["content"]["data"]["text/plain"])
        return super().process_message(message, cell, index)


def test_a_solve_shows_a_line_in_a_notebook_and_clears_it():
    (cell,) = Watching(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])).execute().cells
    *during, last = cell.metadata["shown"]
    assert "no plan yet" in during[0] and last == ""
