"""Documents and charts, written as HTML, PDF and xlsx. Nothing here knows of the store."""
