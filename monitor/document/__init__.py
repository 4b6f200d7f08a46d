"""What a page says and how its figures look, apart from whether it is printed as HTML or as a PDF."""
