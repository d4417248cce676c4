"""Draw the manual's first figure, and photograph the explorer for the README."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import pyplot as plt
from playwright.sync_api import sync_playwright

from densfda import DensityFPCA, Window, datasets, plotting, report

h = datasets.load_italy_income()
pca = DensityFPCA(2, "mean").fit(h)

figure, axes = plt.subplots(1, 3, figsize=(14, 3.9), layout="constrained", width_ratios=[1, 1, 1.3])
plotting.plot_fit(h, pca.smoother_, "Molise", ax=axes[0])
plotting.plot_modes(pca, ax=axes[1])
plotting.plot_scores(pca, h, h.covariates["area"], ax=axes[2])
titles = ["One region: Molise", "How regions differ most", "Where each region lies"]
for ax, title in zip(axes, titles, strict=True):
    ax.set_title(title)
figure.savefig(Path(__file__).with_name("overview.png"), dpi=110)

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
