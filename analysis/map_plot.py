"""Drawing the network, with a band beside each link whose width is its flow."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..formulation.arrays import Bools, Floats
from ..formulation.network import Network
from .figures import BLUE, INK, ORANGE, RED, Figure, new_figure, plain
from .geography import in_degrees, placed_links
from .text import number

_ROAD, _CONNECTOR = "#c3ccd5", "#dfe6ed"
_MOST_VECTORS = 2_500
"""A map of more links is drawn in pixels, which keeps a page small."""
_NAMED_NODES = 30


def draw_map(network: Network, links: pd.DataFrame, binding: Bools) -> Figure:
    shown = placed_links(network)
    points = _projected(network)
    tail, head = points[network.tail[shown]], points[network.head[shown]]
    corners = np.concatenate([tail, head])
    low, high = corners.min(0), corners.max(0)
    extent = float((high - low).max()) or 1.0
    links, binding = links[shown], binding[shown]

    flow = links["flow"].to_numpy()
    widest = np.clip(0.3 * np.median(np.hypot(*(head - tail).T)), 0.005 * extent, 0.02 * extent)
    busiest = float(flow.max()) or 1.0
    width = widest * flow / busiest
    inner = pd.Series(width).groupby([network.tail[shown], network.head[shown]]).cumsum() - width
    bands = _bands(tail, head, inner.to_numpy() + 0.04 * widest, width)

    tolled = links["toll"].to_numpy() > 0
    connector = ~(network.through[network.tail] & network.through[network.head])[shown] & ~tolled
    height = float(np.clip(10.4 * (high - low)[1] / ((high - low)[0] or extent) + 0.8, 2.6, 7.6))
    figure, (axes,) = new_figure(size=(10.4, height))
    axes.set(aspect="equal", adjustable="datalim")
    axes.set_axis_off()
    in_pixels = len(links) > _MOST_VECTORS
    breaks = np.full(tail.shape, np.nan)
    centre_lines = np.stack([tail, head, breaks], 1)[~connector].reshape(-1, 2)
    axes.plot(
        *centre_lines.T, color=_ROAD, lw=0.3 if in_pixels else 0.5, rasterized=in_pixels, zorder=1
    )
    for colour, chosen in ((_CONNECTOR, connector), (BLUE, ~connector & ~tolled), (ORANGE, tolled)):
        # A tolled link keeps an outline, so that it shows even where nobody takes it.
        outline = 0.4 if colour == ORANGE else 0.0
        drawn = list(bands[chosen & (tolled | (flow > 0))])
        axes.add_collection(
            PolyCollection(drawn, color=colour, lw=outline, rasterized=in_pixels, zorder=2)
        )
    marks = bands[binding].mean(1)
    size = 9 if len(marks) <= 20 else 4.5
    axes.plot(*marks.T, "o", color=RED, markersize=size, mec="white", mew=size / 8, zorder=4)
    if len(points) <= _NAMED_NODES:
        _name_nodes(axes, network, points)
    _draw_scale(axes, low - [0, 0.06 * extent], extent, busiest, widest / busiest)
    _draw_key(figure, bool(tolled.any()), bool(binding.any()))
    axes.margins(0.03)
    return figure


def _projected(network: Network) -> Floats:
    """Degrees of longitude shrink towards the poles."""
    assert network.coordinates is not None
    points = network.coordinates
    # Without a stated system, figures that span tens of degrees are a drawing's, not a city's.
    is_local = (np.nanmax(points, 0) - np.nanmin(points, 0)).max() < 5
    if in_degrees(network) and (network.crs or is_local):
        return points * [math.cos(math.radians(np.nanmean(points[:, 1]))), 1.0]
    return points


def _bands(tail: Floats, head: Floats, offset: Floats, width: Floats) -> Floats:
    """By link: the corners of a rectangle on its right-hand side."""
    along = head - tail
    length = np.hypot(*along.T)[:, None]
    right = np.divide(along[:, ::-1] * [1, -1], length, out=np.zeros_like(along), where=length > 0)
    near, far = right * offset[:, None], right * (offset + width)[:, None]
    return np.stack([tail + near, head + near, head + far, tail + far], 1)


def _name_nodes(axes: Axes, network: Network, points: Floats) -> None:
    box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": _ROAD}
    for name, (x, y) in zip(network.node_ids, points, strict=True):
        if math.isfinite(x + y):
            axes.text(x, y, plain(name), size=9, color=INK, ha="center", va="center", bbox=box)


def _draw_scale(axes: Axes, corner: Floats, extent: float, busiest: float, per_flow: float) -> None:
    power = 10.0 ** math.floor(math.log10(busiest))
    flow = power * math.floor(busiest / power)
    (x, y), length, width = corner, 0.05 * extent, flow * per_flow
    axes.fill([x, x + length, x + length, x], [y, y, y + width, y + width], color=BLUE, lw=0)
    axes.text(
        x + 1.2 * length, y + width / 2, f"{number(flow)} PCE", size=8.5, color=INK, va="center"
    )


def _draw_key(figure: Figure, has_tolls: bool, has_binding: bool) -> None:
    keys: list[Patch | Line2D] = [Patch(color=BLUE, label="flow")]
    if has_tolls:
        keys.append(Patch(color=ORANGE, label="flow on a tolled link"))
    if has_binding:
        keys.append(Line2D([], [], marker="o", color=RED, linestyle="", label="binding limit"))
    figure.legend(
        handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9, labelcolor=INK
    )
