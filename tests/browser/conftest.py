"""A Chromium, and a JupyterLab on this machine's loopback."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync")


@pytest.fixture(scope="session")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not program:
        pytest.fail("There is no Chromium on the path: install one, such as Debian's chromium.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1400, "height": 1100}) as context:
        context.set_default_timeout(60_000)
        yield context.new_page()


@pytest.fixture
def picture(page, tmp_path_factory):
    """Keeps a screenshot for a person to look at, in SCREENSHOTS if that names a folder."""
    folder = Path(os.environ.get("SCREENSHOTS") or tmp_path_factory.mktemp("screenshots"))
    return lambda name, part=page: part.screenshot(path=folder / f"{name}.png")


@pytest.fixture
def lab(tmp_path):
    """Gives the address of a notebook in the temporary folder."""
    own = tmp_path / ".jupyter"
    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    token = secrets.token_hex(16)
    settings = dict.fromkeys(places, str(own)) | {"JUPYTER_TOKEN": token}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--expose-app-in-browser"]
    options += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with (tmp_path / "lab.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=tmp_path,
            env=os.environ | settings,
            stderr=log,
        )
    try:
        while not (found := [x for x in own.glob("jpserver-*.json") if x.stat().st_size]):
            assert server.poll() is None, (tmp_path / "lab.log").read_text()
            time.sleep(0.2)
        time.sleep(0.5)
        root = json.loads(found[0].read_text())["url"]
        yield lambda name: f"{root}lab/tree/{name}?token={token}"
    finally:
        server.terminate()
        server.wait()
