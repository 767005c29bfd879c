"""Variation operators that several algorithms share."""
