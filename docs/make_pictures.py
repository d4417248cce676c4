"""Photograph the explorer for the README."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from densfda import Window, datasets, report

h = datasets.load_italy_income()
with TemporaryDirectory() as folder, sync_playwright() as playwright:
    title = "Household incomes in the regions of Italy, 2008"
    summary = report.analyze(h, folder, group="area", reference=Window(15, 50), title=title)
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1440, "height": 820}, device_scale_factor=1.25)
    page.goto(summary.report.as_uri())
    page.wait_for_selector("body.ready")
    page.fill("#wanted", "Sicilia")
    page.fill("#wanted", "")
    page.locator("#wanted").blur()
    page.wait_for_timeout(1000)
    page.screenshot(path=Path(__file__).with_name("explorer.png"))
