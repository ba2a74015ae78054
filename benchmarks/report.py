"""The report's size, the time to write it beside PyVista's screenshots, and how fast its map responds."""

import tempfile
from pathlib import Path

from common import FRAME, header, heading, measured, row, target, timed
from grids import write_frame
from headless import CHROMIUM, opened

import stofem
from stofem.output.figures.element_picture import draw_elements

ONE_REPORT = "import sys, stofem.output.html.report as r, stofem; result = stofem.load_result(sys.argv[1])"
REDRAW = """() => { const start = performance.now(), choice = document.getElementById('field');
    for (let i = 0; i < 6; i++) { choice.selectedIndex = i; choice.onchange(); }
    return (performance.now() - start) / 6; }"""


def measure(name, folder, mesh):
    """Each time is that in a new process, with the import of the drawing libraries."""
    result = stofem.run(stofem.load(FRAME), seed=1, mesh=mesh, out=folder)
    with_report, without = (
        min(measured("-c", ONE_REPORT + more, folder)[0] for _ in range(3)) for more in ("; r.report_html(result)", "")
    )
    screenshot = timed(lambda: draw_elements(result, result._drawing, folder / "shot.png"))[0]
    size, redraw = (folder / "report.html").stat().st_size / 1e6, "no Chromium"
    if CHROMIUM:
        with opened(folder / "report.html") as page:
            redraw = f"{page.evaluate(REDRAW):.0f} ms"
    row(name, f"{size:.1f} MB", f"{with_report - without:.2f} s", f"{screenshot:.2f} s", redraw)
    return size, (with_report - without) / screenshot


def main():
    heading("The report of the portal frame")
    header("Mesh", "Size", "Time to write", "One PyVista screenshot", "Redrawing the map")
    with tempfile.TemporaryDirectory() as name:
        size, screenshots = measure("its own", Path(name, "own"), None)
        fine = measure("ten times", Path(name, "fine"), write_frame(Path(name, "fine.msh"), 3.2))[0]
    header("Figure", "Value", "Target", "")
    target("Size in MB", size, 5, at_least=False)
    target("Time, in screenshots", screenshots, 3, at_least=False)
    target("Size in MB, ten times the mesh", fine, 25, at_least=False)


if __name__ == "__main__":
    main()
