"""Builds the book: its notebooks, site, explorer and slides, and what a chapter calls to lay out.

Every name here is private, and may change. Those that are public are in ``popmodel.publish``.
"""
