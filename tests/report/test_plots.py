import io
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

from cdtorch.report.plots import calibration_plot, curves, heat_map

NAMES = [r"$\nonsense{$", "_hidden", "<b>a & b</b>"]
FRAME = pd.DataFrame([[0.0, 0.5, np.nan], [1.0, 0.25, 0.75], [0.1, 0.2, 0.3]], [2, 3, 4], NAMES)
BINS = pd.DataFrame({"predicted": [0.2, 0.8], "observed": [0.3, 0.7], "count": [10, 90]})


def texts(figure):
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer, format="svg")
    return [node.text for node in ElementTree.fromstring(buffer.getvalue()).findall(".//{*}text")]


def test_a_heat_map_numbers_its_cells_and_leaves_nan_blank():
    axes = heat_map(FRAME).axes[0]
    assert [int(text.get_text()) for text in axes.texts] == [0, 50, 100, 25, 75, 10, 20, 30]
    colours = axes.collections[0].to_rgba(axes.collections[0].get_array())
    assert colours[0, 2, 3] == 0
    assert colours[0, 0, :3].min() < 0.9, "a rate of 0 must not look blank"


def test_a_large_heat_map_thins_its_labels():
    axes = heat_map(pd.DataFrame(np.zeros((500, 120)))).axes[0]
    assert not axes.texts
    assert len(axes.get_yticks()) <= 60 and len(axes.get_xticks()) <= 14


def test_curves_differ_in_marker_and_carry_their_error_bars():
    axes = curves(FRAME, xlabel="x", ylabel="y", spread=FRAME * 0 + 0.1).axes[0]
    lines = [container.lines[0] for container in axes.containers]
    assert len({line.get_marker() for line in lines}) == 3
    assert lines[0].get_xydata().tolist() == [[2, 0], [3, 1], [4, 0.1]]
    assert axes.containers[0].lines[2][0].get_segments()[0].tolist() == [[2, -0.1], [2, 0.1]]
    with pytest.raises(ValueError, match="shape"):
        curves(FRAME, xlabel="x", ylabel="y", spread=FRAME.iloc[:2])


def test_a_calibration_plot_draws_the_bins_beside_the_diagonal():
    diagonal, line = calibration_plot({"dina": BINS}).axes[0].lines
    assert diagonal.get_xydata().tolist() == [[0, 0], [1, 1]]
    assert line.get_xydata().tolist() == [[0.2, 0.3], [0.8, 0.7]]


@pytest.mark.parametrize(
    "draw",
    [
        lambda title: heat_map(FRAME.T, title=title, label="$a$"),
        lambda title: curves(FRAME, xlabel="$a$", ylabel="y", title=title),
        lambda title: curves(FRAME.T, xlabel="$a$", ylabel="y", title=title),
        lambda title: calibration_plot(dict.fromkeys([*NAMES, "$a$"], BINS), title=title),
    ],
)
def test_names_stay_text(draw):
    assert {*NAMES, "$a$", "$5 or $6"} <= set(texts(draw("$5\x07or $6")))


def test_the_package_is_light_and_the_plots_need_no_pyplot():
    code = (
        "import sys, cdtorch.report\n"
        "print(sorted({'matplotlib', 'jinja2', 'torch'} & set(sys.modules)))\n"
        "import cdtorch.report.plots\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["[]", "False"]
