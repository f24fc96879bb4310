"""Drawing its pictures takes most of a report's time, so tests of its text draw few or none."""

from hybridsize.sizing.plots.traces import WIDE_IN
from hybridsize.sizing.report.blocks import Picture


def draw_only(monkeypatch, *titles):
    """A report still builds every figure, but draws only the pictures with these titles."""
    drawn = Picture.of

    def picture(title, caption, figure):
        return drawn(title, caption, figure) if title in titles else Picture(title, caption, "")

    def wide_picture(title, caption, figure_of_width):
        return picture(title, caption, figure_of_width(WIDE_IN))

    monkeypatch.setattr(Picture, "of", picture)
    monkeypatch.setattr(Picture, "wide", wide_picture)
