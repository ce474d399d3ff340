"""The built-in page and the JSON API behind it."""
