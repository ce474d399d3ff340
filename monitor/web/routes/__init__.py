"""The routes of the page and its API."""
