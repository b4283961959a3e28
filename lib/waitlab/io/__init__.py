"""People's files in, tables out."""
