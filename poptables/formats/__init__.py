"""What each publisher's layout means, and the user's own long table."""
