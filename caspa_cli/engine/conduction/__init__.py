"""Conduction through a periodic graph, which networks and domains share."""
