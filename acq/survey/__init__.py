"""The survey file of docs/survey-file.md."""
