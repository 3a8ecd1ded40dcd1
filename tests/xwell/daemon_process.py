"""The xwell command in a process that is forked with all imported and compiled, so that it starts in milliseconds."""

import os
import sys

import acq.run.acquire  # noqa: F401
from acq.plan.reading import make_job
from acq.plan.template import template
from acq.wire import packing
from dsp.decode.shot import ShotDecoder
from xwell.main import main

_job = make_job(template())
ShotDecoder(_job.signature, _job.settings).warm_up()
packing.warm_up()


def run(output, words):
    os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), 1)
    sys.argv[1:] = words
    main()
