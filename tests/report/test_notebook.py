"""Results show themselves in a real Jupyter kernel."""

import base64
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

SAVED = Path(__file__).parents[1] / "saving" / "format-1"


@pytest.mark.slow
def test_results_and_figures_display(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    cells = [
        f"import fitkit as fk\nresult = fk.load({str(SAVED / 'forecast.nc')!r})",
        "result",
        "result.plot()",
        "next(iter(result.tables().values()))",
        "import matplotlib.pyplot as plt\nplt.figure()\nplt.close()",
        "result.plot()",  # now that pyplot's own display is in force
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, timeout=120).execute()
    _, page, figure, table, _, again = (
        [x["data"] for x in cell.outputs if "data" in x] for cell in notebook.cells
    )
    assert 'class="answer"' in page[0]["text/html"]
    assert "<table" in table[0]["text/html"]
    for (shown,) in (figure, again):
        assert base64.b64decode(shown["image/png"]).startswith(b"\x89PNG")
