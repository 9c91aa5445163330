"""Small generated problems whose numbers differ widely in size, and whose truth is known exactly."""
