"""Works the past out again, after an edit or late samples."""
