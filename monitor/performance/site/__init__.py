"""The site as a whole: its steam cascade, its energy flows and its efficiency."""
