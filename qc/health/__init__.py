"""What is wrong with a survey, and what to do about it."""
