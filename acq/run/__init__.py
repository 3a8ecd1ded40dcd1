"""The daemon: its life cycle, and the shots that it records or replays."""
