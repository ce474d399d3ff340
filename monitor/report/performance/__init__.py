"""An assessment of performance as text, tables and charts. The report and the page share these."""
