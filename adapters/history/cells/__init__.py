"""From the text of a cell to a time, a number or a quality."""
