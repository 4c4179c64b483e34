"""Figures and HTML, from result objects alone. Each command has a module with a `page`."""
