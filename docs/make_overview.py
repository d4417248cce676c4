"""Draw the README's figure."""

from pathlib import Path

from matplotlib import pyplot as plt

from densfda import DensityFPCA, datasets, plotting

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
