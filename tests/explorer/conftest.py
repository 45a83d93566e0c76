import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import pytest

PATIENCE = 120_000  # ms; tests wait for conditions, and this only ends one that has failed
# Chromium renders its address bar as a page of its own for each window, even when headless.
NO_ADDRESS_BAR = "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI"
CELL = 'import bifmap as bm\nbm.explore(bm.models.logistic(r=2), {"r": (1.5, 2.5)})'
# jsonschema would spend seconds on an optional grammar of addresses.
LAB = "import sys; sys.modules['rfc3987_syntax'] = None; from jupyterlab.labapp import main; main()"
UNUSED_IN_LAB = (
    "audio cell-toolbar celltags completer console csvviewer debugger documentsearch "
    "extensionmanager fileeditor help htmlviewer hub imageviewer inspector launcher logconsole lsp "
    "markdownviewer mathjax mermaid metadataform pluginmanager running settingeditor terminal toc "
    "tooltip video workspaces"
)


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium. It may be absent, unless BIFMAP_CHROMIUM names it."""
    from playwright.sync_api import expect, sync_playwright

    if not (path := os.environ.get("BIFMAP_CHROMIUM") or shutil.which("chromium")):
        pytest.skip("needs Chromium: install it, or name it in BIFMAP_CHROMIUM")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[NO_ADDRESS_BAR])
        # A laptop's window, with a quarter of the pixels to paint.
        window = {"width": 1366, "height": 768}
        context = browser.new_context(viewport=window, device_scale_factor=0.5)
        context.set_default_timeout(PATIENCE)
        yield context
        browser.close()


@pytest.fixture
def notebook_url(tmp_path):
    """A notebook that holds `CELL`, in a real JupyterLab."""
    cell = {"cell_type": "code", "source": CELL, "metadata": {}, "outputs": [], "id": "a"}
    notebook = {
        "cells": [cell | {"execution_count": None}],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    (tmp_path / "model.ipynb").write_text(json.dumps(notebook))
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    folders = {name: tmp_path / name for name in names}
    disabled = {f"@jupyterlab/{name}-extension": True for name in UNUSED_IN_LAB.split()}
    (settings := folders["JUPYTER_CONFIG_DIR"] / "labconfig").mkdir(parents=True)
    (settings / "page_config.json").write_text(
        json.dumps({"disabledExtensions": disabled, "buildCheck": False})
    )
    token = secrets.token_hex()
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        # JupyterLab must not look for news, updates, extensions or language servers.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--LanguageServerManager.autodetect=False",
    ]
    environment = os.environ | {name: str(path) for name, path in folders.items()}
    # A pipe that nobody reads would fill, and stop the server.
    with (
        (log := tmp_path / "log").open("w") as errors,
        subprocess.Popen(
            [sys.executable, "-c", LAB, *options],
            cwd=tmp_path,
            env=environment | {"JUPYTER_TOKEN": token},
            stderr=errors,
        ) as server,
    ):
        try:
            while not (port := re.search(r"127\.0\.0\.1:([1-9]\d*)/", log.read_text())):
                assert server.poll() is None, log.read_text()
                time.sleep(0.1)
            # By another name than the explorer's, so that the frame is a third party's.
            yield f"http://localhost:{port[1]}/doc/tree/model.ipynb?token={token}"
        finally:
            server.terminate()
