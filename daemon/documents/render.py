"""The one way in. Each format's library is imported only when that format is asked for."""

from enum import StrEnum

from daemon.documents.model import Document


class Format(StrEnum):
    """Each is also its files' suffix."""

    PDF = "pdf"
    HTML = "html"
    XLSX = "xlsx"


def render(document: Document, format: Format) -> bytes:
    match format:
        case Format.PDF:
            from daemon.documents.pdf import to_pdf

            return to_pdf(document)
        case Format.HTML:
            from daemon.documents.html import to_html

            return to_html(document)
        case Format.XLSX:
            from daemon.documents.xlsx import to_xlsx

            return to_xlsx(document)
