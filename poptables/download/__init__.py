"""Fetch a publisher's tables, and keep a record of each."""
