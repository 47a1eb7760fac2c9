"""A chapter as a deck of slides: choose what it shows, and export it as one file."""
