"""Builders of problems."""
