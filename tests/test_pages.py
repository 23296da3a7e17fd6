"""The report and the live page, in headless Chromium. Screenshots are left in the test's folder."""

import base64
import json
import os
import re
import shutil
import subprocess
import urllib.error
import urllib.request
from xml.etree import ElementTree

import pytest
from lines import launch, read_until, require, wait_for

import immi_dask as immi

NAME = "<script>window.hacked=1</script> \"Ø'$x_1$ [bold]井"
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Browser:
    def __init__(self, address):
        self.address = address
        flags = [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ]
        flags += ["--window-size=1150,1150", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"] + [
            "--no-sandbox"
        ] * (os.geteuid() == 0)
        wanted = {"goog:chromeOptions": {"binary": shutil.which("chromium"), "args": flags}}
        self.address += "/session/" + self.send("/session", {"capabilities": {"alwaysMatch": wanted}})["sessionId"]

    def send(self, path, body=None, method=None):
        request = urllib.request.Request(self.address + path, body and json.dumps(body).encode(), method=method)
        with DIRECT.open(request, timeout=90) as answer:
            return json.load(answer)["value"]

    def open(self, url):
        self.send("/url", {"url": url})

    def ask(self, expression):
        return self.send("/execute/sync", {"script": f"return {expression}", "args": []})

    def capture(self, path):
        path.write_bytes(base64.b64decode(self.send("/screenshot")))


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium") and shutil.which("chromedriver"), "Chromium")
    with subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True) as driver:
        try:
            port = re.search(r"port (\d+)", read_until(driver, "started successfully"))[1]
            session = Browser(f"http://127.0.0.1:{port}")
            yield session
            session.send("", method="DELETE")
        finally:
            driver.terminate()


def status(url, **headers):
    try:
        return DIRECT.open(urllib.request.Request(url, headers=headers), timeout=30).status
    except urllib.error.HTTPError as error:
        return error.code


def test_the_report_stands_alone_and_keeps_names_as_text(browser, stack_line, tmp_path):
    run = immi.invert(stack_line / "immi.toml", settings={"wells.1.name": NAME}, output=tmp_path / "run")
    browser.open(run.report.as_uri())
    browser.capture(tmp_path / "report.png")
    text, sources = (
        browser.ask("document.body.innerText"),
        browser.ask("[...document.images].map(image => image.src)"),
    )
    assert all(
        words in text for words in (NAME, "How far to trust it", "depths away from the wells rest on it", "blind")
    )
    assert browser.ask("window.hacked") is None
    assert len(sources) == 8
    assert all(source.startswith("data:") for source in sources)
    assert browser.ask("[...document.images].every(image => image.naturalWidth > 0)")
    assert NAME in ElementTree.fromstring(base64.b64decode(sources[0].partition(",")[2])).itertext()
    assert browser.ask("(step.value = 0, step.oninput(), label.textContent)") == "Iteration 0, the start"
    assert browser.ask("document.querySelector('#frame img').src") != sources[-1]


@pytest.mark.parametrize("server", ["dashboard", "monitor"])
def test_the_live_page_follows_a_real_run(browser, stack_line, tmp_path, server):
    settings = [
        "--set",
        "inversion.iterations=5000",
        "--set",
        f"wells.1.name={NAME}",
        "--scheduler",
        "local" if server == "dashboard" else "sync",
    ]
    processes = [launch("invert", stack_line / "immi.toml", "-o", tmp_path / "run", *settings)]
    try:
        if server == "monitor":
            assert NAME in read_until(processes[0], "  0  ")
            processes.append(launch("monitor", tmp_path / "run", "--port", 0))
        link = re.search(r"http://127\.0\.0\.1:\d+/immi", read_until(processes[-1], "http://"))[0]
        browser.open(link)

        def shown():
            found = re.search(r"iteration (\d+)", browser.ask("document.getElementById('status').textContent"))
            return int(found[1]) if found else 0

        first = wait_for(shown)
        wait_for(lambda: shown() > first)
        browser.capture(tmp_path / "live.png")
        text = browser.ask("document.body.textContent")
        assert all(words in text for words in (NAME, " Hz", " left", "Calibrate, update"))
        assert browser.ask("window.hacked") is None
        assert browser.ask("[...document.images].every(image => image.naturalWidth > 0)")
        assert [status(link + path) for path in ("/state", "/run.zarr/.zattrs", "/../status.json")] == [
            200,
            404,
            404,
        ]
        assert status(link + "/state", Host="elsewhere.example") == 403
    finally:
        for process in processes:
            process.terminate()
            process.communicate(timeout=60)
