"""Runs a notebook in place in a real kernel, and notes in each cell's metadata how the kernel says that it ended."""
import sys
import time

import nbformat
from nbclient import NotebookClient


def note(cell, execute_reply, **_):
    cell.metadata["status"] = execute_reply["content"]["status"]
    # For a moment after an error, tslab drops the cells that it is sent.
    if cell.metadata["status"] != "ok":
        time.sleep(1)


path = sys.argv[1]
notebook = nbformat.read(path, as_version=4)
client = NotebookClient(notebook, timeout=120, startup_timeout=120, allow_errors=True, record_timing=False)
client.on_cell_executed = note
client.execute()
nbformat.write(notebook, path)
