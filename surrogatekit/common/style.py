"""One restrained, colour-blind-safe look. Draw and save inside `matplotlib.rc_context(STYLE)`."""

from typing import Any

from matplotlib.rcsetup import cycler

# Okabe and Ito's palette: blue, vermilion, green, orange, purple, sky blue, then a grey.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#555555")

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#555555",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.linewidth": 0.8,
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "font.size": 9,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.hashsalt": "surrogatekit",
    # Names such as $a_b$ come from users and must be shown as typed.
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": "#333333",
    "ytick.color": "#333333",
}
