"""The report's images from the whole waveform."""

from collections.abc import Mapping

import numpy as np

from acq.survey.reader import SurveyFile
from dsp.errors import BadInput
from dsp.jit import threads
from qc.imaging.image import Image, Recording, Wish, Work
from qc.imaging.making import make_image
from qc.tomo.section import Section
from qc.tomo.study import Study
from qc.tomo.wells import Sonic


def images(survey: SurveyFile, found: Study, logs: Mapping[str, Sonic]) -> tuple[list[Image], list[str]]:
    """Through the study's model and from its picks; and their warnings, or why one could not be made."""
    numbers, made, notes = np.unique(found.picks["shot"]).tolist(), [], list[str]()
    wavelets = frozenset(survey.timing(number)[1] for number in numbers)
    recording = Recording(found.picks, lambda: (survey.shot(number).samples for number in numbers), wavelets)
    with threads() as pool:
        for wish, name in ((Wish("migrate"), "reflection image"), (Wish("diffraction"), "diffraction tomogram")):
            try:
                made.append(make_image(recording, Section.of(found), wish, logs, Work(pool)))
                notes += made[-1].warnings
            except BadInput as refusal:
                notes.append(f"there is no {name}: {refusal}")
    return made, list(dict.fromkeys(notes))
