"""Reading documents back, with libraries other than those that wrote them where there is one."""

import io
from html.parser import HTMLParser

import openpyxl
import pypdfium2


def pdf_pages(data):
    with pypdfium2.PdfDocument(data) as pdf:
        return [page.get_textpage().get_text_range() for page in pdf]


def pdf_text(data):
    return " ".join(" ".join(pdf_pages(data)).split())


def workbook(data):
    return openpyxl.load_workbook(io.BytesIO(data))


def sheet_rows(sheet):
    return [[value for value in row if value is not None] for row in sheet.values]


class Page(HTMLParser):
    """An HTML page's `text`, the `tags` in it with their attributes, and its tables' `rows`."""

    def __init__(self, data):
        super().__init__()
        self.text, self.tags, self.rows, self._in_cell = "", [], [], False
        self.feed(data.decode())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")
        self.text += "" if tag in ("span", "strong", "code") else " "

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data
