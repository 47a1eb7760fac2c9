"""What moves in the web edition: the front page's explorer, and the scripts of the sliders."""
