"""Figures and the report. Only this package imports matplotlib."""
