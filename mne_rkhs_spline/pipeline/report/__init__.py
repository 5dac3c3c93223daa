"""The report: its templates, its figures and its citations."""
