"""US Letter pages that are filled from the top down. Lengths are in points."""

from pathlib import Path

from fpdf import FPDF

from daemon.documents import palette
from daemon.documents.typesetting import Style, Typesetter

LEFT, RIGHT, TOP, BOTTOM = 46.0, 566.0, 58.0, 738.0
WIDTH = RIGHT - LEFT


class Pages:
    """`y` is how far down the current page is filled."""

    def __init__(self, font_folder: Path) -> None:
        self.pdf = FPDF(unit="pt", format="letter")
        self.pdf.set_auto_page_break(False)
        self.pdf.alias_nb_pages("")  # or a note that holds "{nb}" would be rewritten
        self.pdf.c_margin = 0
        self.type = Typesetter(self.pdf, font_folder)
        self.turn()

    def turn(self) -> None:
        self.pdf.add_page()
        self.y = TOP

    def need(self, height: float) -> None:
        """Turn the page unless this much is left, or no page could give more."""
        if self.y + height > BOTTOM and self.y > TOP:
            self.turn()

    def skip(self, height: float) -> None:
        if self.y > TOP:
            self.y += height

    def line(self, x: float, top: float, text: str, style: Style) -> None:
        self.type.write(x, top + style.size * 1.05, text, style)

    def flow(self, text: str, style: Style) -> None:
        for line in self.type.wrap(text, style, WIDTH):
            self.need(style.leading)
            self.line(LEFT, self.y, line, style)
            self.y += style.leading

    def rule(
        self,
        colour: str = palette.RULE,
        weight: float = 0.4,
        span: tuple[float, float] = (LEFT, RIGHT),
    ) -> None:
        self.box(span[0], self.y - weight / 2, span[1] - span[0], weight, colour)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self.pdf.set_fill_color(colour)
        self.pdf.rect(x, y, width, height, "F")
