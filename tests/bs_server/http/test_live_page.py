import os
import sys
from contextlib import ExitStack

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from tests.bs_server.http.hosted import play, summary_when_over
from tests.helpers import WIDE, served, small, tool, until

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("browser")
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    flags = ["--headless", *QUIET.split(), "--disable-sync", "--no-proxy-server", f"--user-data-dir={tmp_path}"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if sys.platform != "win32" and os.geteuid() == 0:
        flags.append("--no-sandbox")
    for flag in flags:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as chrome:
        yield chrome


def shown(browser, name):
    return browser.find_element(By.ID, name).text


def column(browser, heading):
    script = "return [...document.querySelectorAll(`td[data-label='${arguments[0]}']`)].map(cell => cell.textContent)"
    return browser.execute_script(script, heading)


def test_the_page_follows_a_run_and_links_to_its_report(browser, tmp_path):
    scenario = small({"ms.1.feedback.scheme": "smart"}, slots=60, link__ul_loss=0.2)
    with served(scenario, tmp_path) as (hosted, client):
        browser.get(hosted.url)
        until(lambda: shown(browser, "state") == "waiting")
        assert column(browser, "Scheme") == ["dumb-dft", "smart"] and column(browser, "State") == ["not connected"] * 2
        play(hosted.url, "http")
        until(lambda: shown(browser, "state") == "done")
        assert not shown(browser, "report") and client.get("/report").status_code == 404
        summary_when_over(hosted)
        until(lambda: shown(browser, "report"))
        link = browser.find_element(By.ID, "report").get_attribute("href")
        assert client.get(link).content == (tmp_path / "report.html").read_bytes()
        assert [shown(browser, name) for name in ("slot", "delta", "ul")] == ["60 / 60", "8", "96.0 kbit/s"]
        # The broadcast has 2 bits in each slot of 0.5 ms.
        downlinks = sum(map(float, column(browser, "DL (kbit/s)")))
        assert float(shown(browser, "dl").split()[0]) == pytest.approx(downlinks + 4.0, abs=0.15)
        # 48 bits among 128 × 7 elements.
        assert shown(browser, "ul-share").startswith("5.4 %")
        assert int(shown(browser, "losses")) == sum(map(int, column(browser, "UL lost"))) > 0
        assert max(map(float, column(browser, "NMSE (dB)"))) < -5
        assert not (column(browser, "Grants") or column(browser, "SGCS by subband") or shown(browser, "shared"))
        assert not (column(browser, "Throughput (Mbit/s)") or shown(browser, "data"))
        assert len(browser.find_element(By.ID, "measured").get_attribute("points").split()) == 60
        loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
        assert all(name.startswith(hosted.url) for name in loaded) and not browser.get_log("browser")
    until(lambda: shown(browser, "state") == "BS not reachable")


def test_a_narrow_page_shows_grants_shares_and_the_figure_that_is_fair_to_nr(browser):
    settings = {"ms.1.feedback.scheme": "nr-type1", "uplink": {"budget_bits": 30, "policy": "round-robin"}}
    metrics = {"width": 400, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    with served(small(WIDE | settings, slots=20)) as (hosted, client), ExitStack() as stack:
        play(hosted.url, "stream")
        summary = summary_when_over(hosted)
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        stack.callback(browser.execute_cdp_cmd, "Emulation.clearDeviceMetricsOverride", {})
        browser.get(hosted.url)
        until(lambda: shown(browser, "state") == "done")
        assert column(browser, "SGCS by subband") == [f"{ms['sgcs_subband']:.3f}" for ms in summary["ms"]]
        grants = [ms["grants"] for ms in client.get("/v1/status").json()["ms"]]
        assert [sum(each) / 20 for each in grants] == [ms["granted_bits_per_slot"] for ms in summary["ms"]]
        assert column(browser, "Share of budget") == [f"{100 * sum(each) / 20 / 30:.1f} %" for each in grants]
        assert len(column(browser, "Grants")) == 2 and "round-robin" in shown(browser, "shared")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 400


def test_a_scheduled_cell_shows_its_throughput(browser):
    with served(small(WIDE, slots=20, warmup=0, downlink__scheduler="pf")) as (hosted, client):
        play(hosted.url, "stream")
        summary = summary_when_over(hosted)
        browser.get(hosted.url)
        until(lambda: shown(browser, "state") == "done")
        assert shown(browser, "throughput") == f"{summary['throughput']['cell_mbps']:.1f} Mbit/s" != "0.0 Mbit/s"
        assert column(browser, "Throughput (Mbit/s)") == [f"{ms['throughput']['mbps']:.2f}" for ms in summary["ms"]]
        assert 'pathalign_throughput_mbps{ms="1"}' in client.get("/metrics").text
