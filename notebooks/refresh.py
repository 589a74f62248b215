"""Run the notebooks and store their results, with small pictures and nothing of this machine."""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

# Live widgets mean nothing in a stored notebook, and a line of progress ends as an empty output.
WIDGET = "application/vnd.jupyter.widget-view+json"
COLOURS = 128
SETUP = """
import warnings
warnings.formatwarning = lambda message, kind, *_: f"{kind.__name__}: {message}\\n"
%config InlineBackend.print_figure_kwargs = {"dpi": 80, "bbox_inches": "tight"}
"""


def smaller(png: str) -> str:
    picture, stream = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
        stream, "png", optimize=True
    )
    return base64.b64encode(stream.getvalue()).decode()


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SETUP))
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        NotebookClient(
            notebook,
            resources=place,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
        ).execute()
    del notebook.cells[0]
    notebook.metadata["language_info"] = {"name": "python"}
    for count, cell in enumerate((x for x in notebook.cells if x.cell_type == "code"), 1):
        cell.execution_count = count
        cell.outputs = [
            x for x in cell.outputs if x.get("data") != {} and WIDGET not in x.get("data", ())
        ]
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
            if "image/png" in output.get("data", ()):
                output.data["image/png"] = smaller(output.data["image/png"])
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    for each in [*map(Path, sys.argv[1:])] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(each)
