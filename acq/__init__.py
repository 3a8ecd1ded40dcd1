"""Getting and keeping data. The public names are described in docs/api.md."""

from acq.survey.public import Survey
from acq.survey.shot import Shot

__all__ = ["Shot", "Survey"]
