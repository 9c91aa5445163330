"""Newton's method on the smoothed system."""
