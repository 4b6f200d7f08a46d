"""Prints a document as a PDF, with selectable text and no browser."""
