"""Results to figures, HTML, PDF and data files."""
