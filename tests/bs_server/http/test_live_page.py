import os
import sys

from selenium import webdriver
from selenium.webdriver.common.by import By

from tests.helpers import PATHALIGN, announced_url, saved, small, tool, until

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


def test_the_page_follows_a_run_and_stays_after_it(spawn, tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    flags = ["--headless", *QUIET.split(), "--disable-sync", "--no-proxy-server", f"--user-data-dir={tmp_path}/browser"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if sys.platform != "win32" and os.geteuid() == 0:
        flags.append("--no-sandbox")
    for flag in flags:
        options.add_argument(flag)
    service = webdriver.ChromeService(tool("chromedriver"))
    scenario = saved(tmp_path, small({"ms.1.feedback.scheme": "smart"}, slots=60, link__ul_loss=0.2))
    station = spawn(*PATHALIGN, "bs", scenario, "--port", 0, "--pace", 20, "--stay")
    url = announced_url(station)
    with webdriver.Chrome(options, service) as browser:

        def shown(name):
            return browser.find_element(By.ID, name).text

        def rows():
            return browser.execute_script("return [...byId('ms').rows].map(r => [...r.cells].map(c => c.textContent))")

        browser.get(url)
        until(lambda: shown("state") == "waiting")
        assert [row[:3] for row in rows()] == [["0", "dumb-dft", "not connected"], ["1", "smart", "not connected"]]
        spawn(*PATHALIGN, "ms", "--bs", url, "--count", 2)
        until(lambda: shown("state") == "running")
        until(lambda: "stays at" in station.stderr.readline())
        until(lambda: shown("state") == "done")
        assert (shown("slot"), shown("delta"), shown("ul")) == ("60 / 60", "8", "96.0 kbit/s")
        assert int(shown("losses")) == sum(int(row[7]) for row in rows()) > 0
        assert all(float(row[3]) < -5 for row in rows())
        assert len(browser.find_element(By.ID, "measured").get_attribute("points").split()) == 60
        loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
        assert all(name.startswith(url) for name in loaded) and not browser.get_log("browser")
        station.terminate()
        assert station.wait(30) == 0
        until(lambda: shown("state") == "BS not reachable")
