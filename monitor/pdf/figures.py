"""Draws a matplotlib figure on a PDF page at its own size, as lines and text."""

import gc
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Transform
from PIL import Image
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from monitor.document.drawing import POINTS_PER_INCH
from monitor.pdf.text import BOLD, REGULAR, Typesetter

IMAGE_DPI = 200
# DejaVu's letters reach this far above and below the line, as shares of its size.
ASCENT, DESCENT = 0.76, 0.21
FIGURES_PER_COLLECTION = 6
_drawn = itertools.count(1)
# How a point is spelt, by its code in a path. STOP stands for the control point of a curve.
_OPERATORS = {
    int(Path.MOVETO): "%.2f %.2f m",
    int(Path.LINETO): "%.2f %.2f l",
    int(Path.CURVE3): "%.2f %.2f l",
    int(Path.CURVE4): "%.2f %.2f c",
    int(Path.STOP): "%.2f %.2f",
    int(Path.CLOSEPOLY): "%.0s%.0sh",
}


class FigureFlowable(Flowable):
    """Places a figure unscaled, so a millimetre of the figure is a millimetre of the page."""

    def __init__(self, draw: Callable[[], Figure], typeset: Typesetter) -> None:
        super().__init__()
        self._draw, self._typeset = draw, typeset
        self._figure: Figure | None = None
        self.hAlign = "CENTER"

    def _made(self) -> Figure:
        if self._figure is None:
            self._figure = self._draw()
            self._figure.set_dpi(POINTS_PER_INCH)
            self._figure.patch.set_visible(False)
        return self._figure

    def wrap(self, aW: float, aH: float) -> tuple[float, float]:
        self.width, self.height = map(float, self._made().bbox.size)
        return self.width, self.height

    def draw(self) -> None:
        self._made().draw(_CanvasRenderer(self.canv, (self.width, self.height), self._typeset))
        self._figure = None
        # A figure is full of cycles, and Python would let dozens pile up before it looked for them.
        if not next(_drawn) % FIGURES_PER_COLLECTION:
            gc.collect()


class _CanvasRenderer(RendererBase):
    """Draws on ReportLab's canvas. Matplotlib brings markers and collections here as plain paths."""

    def __init__(self, canvas: Canvas, size: tuple[float, float], typeset: Typesetter) -> None:
        super().__init__()
        self._canvas, self._size, self._typeset = canvas, size, typeset

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._size

    def get_image_magnification(self) -> float:
        return IMAGE_DPI / POINTS_PER_INCH

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        size = prop.get_size_in_points()
        return (
            stringWidth(self._typeset.letters(s), _font(prop), size),
            (ASCENT + DESCENT) * size,
            DESCENT * size,
        )

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None
    ) -> None:
        canvas, outline = self._canvas, _outline(path, transform, simplify=rgbFace is None)
        *edge, edge_alpha = gc.get_rgb()
        stroke = gc.get_linewidth() > 0 and edge_alpha > 0
        if not outline or not (stroke or rgbFace is not None):
            return
        self._begin(gc)
        if rgbFace is not None:
            alpha = gc.get_alpha() if gc.get_forced_alpha() or len(rgbFace) < 4 else rgbFace[3]
            canvas.setFillColor(tuple(rgbFace[:3]), float(alpha))
        if stroke:
            offset, dashes = gc.get_dashes()
            canvas.setStrokeColor(tuple(edge), float(edge_alpha))  # type: ignore[arg-type]
            canvas.setLineWidth(gc.get_linewidth())
            canvas.setLineJoin(1)
            canvas.setDash([] if dashes is None else np.asarray(dashes).tolist(), offset)
        # These fill by the non-zero rule, as matplotlib does.
        canvas.addLiteral(f"{outline} {'S' if rgbFace is None else 'B' if stroke else 'f'}")
        canvas.restoreState()

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        self._begin(gc)
        self._canvas.translate(x, y)
        self._canvas.rotate(angle)
        self._canvas.setFillColor(gc.get_rgb()[:3])
        self._canvas.setFont(_font(prop), prop.get_size_in_points())
        self._canvas.drawString(0, 0, self._typeset.letters(s))
        self._canvas.restoreState()

    def draw_image(self, gc: GraphicsContextBase, x: float, y: float, im: Any, transform: Any = None) -> None:
        height, width = np.array(im.shape[:2]) / self.get_image_magnification()
        self._begin(gc)
        self._canvas.drawImage(ImageReader(Image.fromarray(im[::-1])), x, y, width, height, mask="auto")
        self._canvas.restoreState()

    def _begin(self, gc: GraphicsContextBase) -> None:
        self._canvas.saveState()
        if (box := gc.get_clip_rectangle()) is not None:
            clip = self._canvas.beginPath()
            clip.rect(*box.bounds)
            self._canvas.clipPath(clip, stroke=0)


def _outline(path: Path, transform: Transform, *, simplify: bool) -> str:
    """Spells a path in PDF's operators. ReportLab would be slow over a strip's thousands of points."""
    cleaned = path.cleaned(
        transform, remove_nans=True, simplify=simplify and path.should_simplify, curves=True
    )
    codes = np.asarray(cleaned.codes)[:-1]
    # A curve has three points, and only its last takes the operator.
    is_control = (codes == Path.CURVE4) & (np.cumsum(codes == Path.CURVE4) % 3 > 0)
    form = " ".join(map(_OPERATORS.__getitem__, np.where(is_control, Path.STOP, codes).tolist()))
    return form % tuple(np.asarray(cleaned.vertices)[:-1].ravel().tolist())


def _font(prop: FontProperties) -> str:
    return BOLD if prop.get_weight() == "bold" else REGULAR
