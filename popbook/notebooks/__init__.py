"""Chapters and their parameters: execute them, cache them and write them out."""
