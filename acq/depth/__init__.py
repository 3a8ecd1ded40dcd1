"""Depth from elsewhere than the tools: a counter of its own, or the crew's word."""
