"""Real browsers that ask nothing of the network, and what the tests read from them."""

import io
import os
import shutil
import subprocess
from base64 import b64decode
from contextlib import contextmanager
from unicodedata import normalize

import pytest
from matplotlib.image import imread


def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs Chromium and its driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (
        *("headless=new", "disable-dev-shm-usage", "use-angle=swiftshader", "enable-unsafe-swiftshader"),
        *("disable-background-networking", "disable-component-update", "disable-sync", "disable-quic"),
        *("no-first-run", "host-resolver-rules=MAP * ~NOTFOUND", "disable-smooth-scrolling"),
        *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@contextmanager
def firefox():
    """Without a graphics card it has WebGL only on a display, so it gets one of its own."""
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("firefox-esr") or shutil.which("firefox"), shutil.which("geckodriver")
    if not (program and driver and shutil.which("Xvfb")):
        pytest.skip("needs Firefox, geckodriver and Xvfb")
    options = webdriver.FirefoxOptions()
    options.binary_location, options.enable_bidi = program, True
    for name in ("network.dns.disabled", "webgl.force-enabled"):
        options.set_preference(name, True)
    for name in ("network.captive-portal-service.enabled", "network.connectivity-service.enabled"):
        options.set_preference(name, False)
    options.set_preference("general.smoothScroll", False)
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1400x1000x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as screen:
        try:
            display = {"DISPLAY": f":{screen.stdout.readline().strip()}"}
            service = webdriver.FirefoxService(driver, env=os.environ | display)
            with webdriver.Firefox(options, service) as browser:
                browser.thrown = []
                browser.script.add_javascript_error_handler(lambda entry: browser.thrown.append(entry.text))
                yield browser
        finally:
            screen.terminate()


def fit(browser, width, height):
    """Give the page, and not the window, this size."""
    browser.set_window_size(width, height)
    inner = browser.execute_script("return [innerWidth, innerHeight]")
    browser.set_window_size(2 * width - inner[0], 2 * height - inner[1])


def wait(browser, condition):
    from selenium.webdriver.support.ui import WebDriverWait

    return WebDriverWait(browser, 120, 0.05).until(lambda _: condition())


def ready(browser):
    """Wait for the 3D picture, and bring it into view: it lies below the table of findings."""
    plot = browser.find_element("id", "cortex")
    wait(browser, lambda: plot.get_attribute("aria-busy") == "false")
    browser.execute_script("arguments[0].scrollIntoView()", plot)
    return plot


def cortex(browser):
    """A screenshot has what WebGL drew only once a frame has shown it, which is so when the next begins."""
    plot = ready(browser)
    browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
    return imread(io.BytesIO(plot.screenshot_as_png))


def errors(browser):
    if browser.name == "firefox":
        return browser.thrown
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def printed(browser):
    """Print on A4 with no shrinking, and return the text of each page. What is cut off is not in it."""
    from selenium.webdriver.common.print_page_options import PrintOptions

    if not shutil.which("pdftotext"):
        pytest.skip("needs Poppler")
    options = PrintOptions()
    options.page_width, options.page_height, options.shrink_to_fit = 21.0, 29.7, False
    pdf = b64decode(browser.print_page(options))
    text = subprocess.run(["pdftotext", "-raw", "-", "-"], input=pdf, capture_output=True, check=True).stdout
    return [" ".join(page.split()) for page in normalize("NFKC", text.decode()).split("\f")[:-1]]
