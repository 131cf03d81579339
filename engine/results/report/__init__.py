"""Reports: single HTML pages, drawn with plotly, that need no network."""
