"""What if? Forecasts under a user's assumptions, beside the baseline."""
