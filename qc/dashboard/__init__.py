"""The dashboard. It draws a `View` and holds no science."""
