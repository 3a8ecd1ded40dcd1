"""The field report: one page that says whether a survey is complete and good, and shows why."""
