"""Plug-ins for modelling toolkits."""
