"""This package describes a page and its figures, whether it is then printed as HTML or as a PDF."""
