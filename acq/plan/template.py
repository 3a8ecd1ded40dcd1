"""The commented plan that `xwell plan new` writes, and that the demo shoots."""

from importlib.resources import files


def template(name: str = "New survey") -> str:
    return files("acq.plan").joinpath("template.toml").read_text("utf-8").replace("New survey", name)
