"""Stage, render and install the book."""
