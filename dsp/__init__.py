"""Arrays in, arrays out: signatures, stacking and decoding. The public names are described in docs/api.md."""

from dsp.errors import BadInput

__all__ = ["BadInput"]
