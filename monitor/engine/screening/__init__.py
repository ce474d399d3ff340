"""From the record to screened windows, and the findings on failed signals."""
