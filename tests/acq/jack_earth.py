"""A JACK client that stands for an amplifier, the rock and the hydrophones. PortAudio sees it as the device "earth".

Two elements and two hydrophones, then the loop-back of the second element. Lines on standard input: `drop` loses a
buffer in the next firing, and `level` prints the largest sample played since it was last asked.
"""

import sys

import numpy as np

LATENCY = 700.37  # frames at 48 kHz, on every path
DELAYS_MS = np.array([[5.123, 7.777], [6.049, 9.3125]])  # from each element to each hydrophone
AMPLIFIER = -0.8


def main():
    import jack

    client = jack.Client("earth", no_start_server=True)
    played = [client.inports.register(f"in_{n}") for n in range(2)]
    heard = [client.outports.register(f"out_{n}") for n in range(3)]
    past, state = np.zeros((2, 8192), np.float32), {"drop": False, "sounding": 0, "level": 0.0}

    def delayed(element, frames, delay):
        offsets = np.arange(-24, 25) - delay % 1
        taps = np.sinc(offsets) * np.cos(np.pi * offsets / 52) ** 2
        return np.convolve(past[element, -frames - int(delay) - 24 : -int(delay) + 24], taps, "valid")

    @client.set_process_callback
    def process(frames):
        now = np.array([port.get_array() for port in played])
        state["level"] = max(state["level"], float(np.abs(now).max()))
        state["sounding"] = (state["sounding"] + 1) * bool(now.any())
        if state["drop"] and state["sounding"] == 6:
            state["drop"], now = False, 0 * now
        past[:] = np.hstack([past[:, frames:], AMPLIFIER * now])
        for port, delays in zip(heard, DELAYS_MS.T, strict=False):
            port.get_array()[:] = sum(0.3 * delayed(n, frames, LATENCY + 48 * ms) for n, ms in enumerate(delays))
        heard[2].get_array()[:] = delayed(1, frames, LATENCY)

    with client:
        print("ready", flush=True)
        for line in sys.stdin:
            state["drop"] |= line == "drop\n"
            print(state["level"], flush=True)
            state["level"] = 0.0


if __name__ == "__main__":
    main()
