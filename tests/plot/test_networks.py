"""The labels and colours in pictures of networks and modules."""

import numpy as np
import pandas as pd

from pdlce import discover, plot
from tests.helpers import new_axes, three_modules


def test_shortened_names_stay_distinct():
    genera = "Flavonifractor", "Pseudoflavonifractor", "Blautia_A", "ER4"
    names = [f"d__Bacteria;p__Firmicutes_A;c__Clostridia;g__{genus}" for genus in genera]
    network = discover(pd.DataFrame(three_modules()[0][:, :4], columns=names))
    assert len({text.get_text() for text in plot.network(network, ax=new_axes()).texts}) == 4
    ticks = plot.heatmap(network, ax=new_axes()).get_yticklabels()
    assert len({text.get_text() for text in ticks}) == 4


def test_colours_show_among_thousands_of_variables():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.standard_normal((100, 10)), 200, axis=1) * rng.uniform(0.5, 2, 2000)
    ax = plot.network(discover(X + rng.standard_normal(X.shape), 1e-8), ax=new_axes(), n_labels=0)
    ax.get_legend().remove()
    ax.figure.canvas.draw()
    rgb = np.asarray(ax.figure.canvas.buffer_rgba())[..., :3].astype(int)
    assert (np.ptp(rgb, axis=2) > 60).sum() > 0.2 * (rgb.min(axis=2) < 200).sum()
    assert "left out" in ax.get_title()
