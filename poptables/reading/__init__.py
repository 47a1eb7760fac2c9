"""Bytes to text, cells, numbers and words."""
