import json

import mouse
import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect

import helm_mp

expect.set_options(timeout=90_000)


def command(page, name, **arguments):
    page.evaluate(
        "([name, more]) => { jupyterapp.commands.execute(name, more); }", [name, arguments]
    )


def run(page, lab, folder, *cells):
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "trial.ipynb")
    page.goto(lab("trial.ipynb"))
    page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]").wait_for()
    page.wait_for_timeout(1500)
    command(page, "application:toggle-left-area")
    command(page, "notebook:run-all-cells")


def status(page):
    return page.locator(".widget-html-content")


def type_order(page, order):
    page.locator("input[type=number]").fill(str(order))
    page.keyboard.press("Enter")


def test_the_explorer_by_hand(page, lab, tmp_path, picture):
    cell = 'import helm_mp\nhelm_mp.explore("case300", 1, bus=9, order=50, digits=200)'
    run(page, lab, tmp_path, cell)
    expect(status(page)).to_contain_text("Poles: 50")
    page.locator(f"{mouse.PLANE} .nsewdrag").wait_for()
    page.wait_for_timeout(1000)
    series = helm_mp.expand("case300", 1, digits=260)

    mouse.zoom_in(page, 0.15 + 0j, 29)
    view = mouse.window(page)
    assert view[1] - view[0] < 0.5 and mouse.has_equal_scales(page)
    poles = series.pade(9, 50).poles()
    near = poles.astype(complex)
    gaps = np.sort(np.abs(near[:, None] - near))[:, 1]
    pole = poles[np.argmax(gaps * (np.abs(near - 0.12) < 0.055))]
    assert "right digits" in mouse.point_at(page, pole)
    assert mouse.agrees(mouse.click(page, pole), "z", pole) > 50

    type_order(page, 100)
    expect(status(page)).to_contain_text("Poles: 100")
    type_order(page, 0)
    expect(status(page)).to_contain_text("It is still 100")
    type_order(page, 50)
    expect(status(page)).to_contain_text("Poles: 50")
    page.get_by_label("Cuts").check()
    expect(page.locator(".legend")).to_contain_text("Stahl's set")
    page.get_by_label("Branch points").check()
    page.get_by_label("Beside it").select_option(label="4")
    expect(status(page)).to_contain_text("Model 4 [50/50]")
    assert mouse.window(page) == pytest.approx(view, abs=1e-4)

    page.get_by_label("File", exact=True).fill("view.tex")
    page.get_by_role("button", name="Export this view").click()
    expect(status(page)).to_contain_text("Wrote view.tex")
    left = (tmp_path / "view.tex").read_text().split("xmin=")[1].split(",")[0]
    assert float(left) == pytest.approx(view[0], abs=1e-4)
    page.get_by_role("button", name="Export this view").click()
    expect(status(page)).to_contain_text("view.tex exists")

    page.get_by_label("Beside it").select_option(label="none")
    expect(page.locator(".helm-title")).to_contain_text("[50/50]")
    for theme in ("Light", "Dark"):
        command(page, "apputils:change-theme", theme=f"JupyterLab {theme}")
        page.wait_for_timeout(2500)
        mouse.click(page, pole)
        picture(f"explorer_{theme.lower()}", page.locator(".jp-OutputArea-output"))
    page.mouse.dblclick(*mouse.place(page, complex(view[0] + 0.01, view[2] + 0.01)))
    expect(page.get_by_label("Window")).to_have_value("")
    page.wait_for_timeout(1500)
    assert mouse.window(page)[1] > 1


def test_the_screen_and_the_box_agree(page, lab, tmp_path):
    run(page, lab, tmp_path, 'import helm_mp\nhelm_mp.explore("case300", 1, digits=200)')
    expect(status(page)).to_contain_text("Poles: 20")
    box = page.get_by_label("Window")

    def type_window(text):
        box.fill(text)
        page.keyboard.press("Enter")
        page.wait_for_timeout(1000)

    def agree():
        edges = [*map(float, box.input_value().split(","))]
        return mouse.window(page) == pytest.approx(edges, abs=1e-3)

    for text in ("-4,4,-4,4", "-4,4,-4,4", "0,1,-0.1,0.1", "-0.5,0.5,-0.5,0.5"):
        mouse.zoom_in(page, 0.1 + 0j, 3)
        assert agree()
        type_window(text)
        assert agree() and mouse.has_equal_scales(page)
    page.get_by_label("Cuts").check()
    mouse.zoom_in(page, 0.1 + 0j, 5)
    expect(page.locator(".legend")).to_contain_text("Stahl's set")
    page.wait_for_timeout(1000)
    assert agree() and mouse.window(page)[1] < 0.45
    command(page, "docmanager:save")
    page.wait_for_timeout(1000)
    page.reload()
    page.locator(f"{mouse.PLANE} .nsewdrag").wait_for()
    assert agree()


def test_stop_during_a_redraw(page, lab, tmp_path):
    run(page, lab, tmp_path, 'import helm_mp\nhelm_mp.explore("case300", order=5, digits=200)')
    expect(status(page)).to_contain_text("Poles: 5")
    type_order(page, 1500)
    expect(status(page)).to_contain_text("Series")
    command(page, "notebook:interrupt-kernel")
    expect(status(page)).to_contain_text("Stopped", timeout=10_000)
    expect(page.locator(mouse.PLANE)).to_be_hidden()
    type_order(page, 7)
    expect(status(page)).to_contain_text("Poles: 7")
    page.get_by_label("Window").fill("1e308")
    page.keyboard.press("Enter")
    expect(status(page)).to_contain_text("cannot be drawn")
    command(page, "logconsole:open")
    expect(page.locator(".jp-LogConsolePanel")).to_be_visible()
    assert not page.locator(".jp-LogConsolePanel .jp-OutputArea-child").count()


def test_a_saved_notebook_keeps_no_progress_and_errors_are_one_sentence(page, lab, tmp_path):
    long_call = (
        'import helm_mp\nprint("before")\nhelm_mp.expand("case300", 1, 500, digits=300).terms'
    )
    run(page, lab, tmp_path, long_call, 'helm_mp.solve("case9", digits=-1)')
    first = page.locator(".jp-OutputArea").first
    expect(first).to_contain_text("expand > Series")
    expect(page.locator(".jp-OutputArea").last).to_contain_text("HelmError: digits")
    assert "expand" not in first.text_content()
    command(page, "docmanager:save")
    page.wait_for_timeout(2000)
    cells = json.loads((tmp_path / "trial.ipynb").read_text())["cells"]
    assert "Series" not in json.dumps(cells[0]["outputs"]) and "widget" not in json.dumps(cells)
    assert len(cells[1]["outputs"][0]["traceback"]) == 1

    (tmp_path / "trial.ipynb").rename(tmp_path / "again.ipynb")
    again = page.context.new_page()
    again.goto(lab("again.ipynb"))
    shown = again.locator(".jp-NotebookPanel:visible .jp-OutputArea-output:visible")
    expect(shown).to_have_count(3)
    assert [text.strip() for text in shown.all_text_contents()[:2]] == ["before", "500"]
