"""What is measured on each path: in every forecast, and at a user's request."""
