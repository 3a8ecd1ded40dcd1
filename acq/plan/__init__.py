"""The plan of a survey, and what follows from it."""
