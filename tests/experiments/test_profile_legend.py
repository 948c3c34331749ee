"""A saved profile has room for its legend."""

import numpy as np
import pytest

from psnp_opt.experiments import plots


@pytest.mark.parametrize("methods", [2, 25])
def test_the_legend_is_inside_the_picture(methods, tmp_path):
    curves = {f"random (3 seeds) scheme=parallel direction={k}": np.array([0.01 * k]) for k in range(methods)}
    drawn = []
    plots.save(
        lambda ax: drawn.append(plots.quality_profile(curves, "gap", list(curves), ax)),
        tmp_path / "profile.png",
    )
    (ax,) = drawn
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 >= 0
    assert ax.get_window_extent().height / ax.figure.dpi > 2
