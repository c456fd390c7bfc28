"""The examples of docs/extending.md as an installed package, and the imaginary instrument that its driver talks to."""

import re
from pathlib import Path

from cps_positioning.simulation.instruments.terminal import Emulator

PAGE = Path(__file__).parents[2] / "docs/extending.md"


def install(folder):
    """Write what pip would into `folder`."""
    page = PAGE.read_text("utf-8")
    (folder / "my_robot.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    (about := folder / "my_robot-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: my_robot\nVersion: 1.0\n")
    (points,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    (about / "entry_points.txt").write_text(points.replace("project.entry-points.", "").replace('"', ""))


class AcmeEmulator(Emulator):
    """It finds a prism 5 m away wherever it is aimed, but garbles its first reading."""

    def __init__(self):
        self.heard = []
        super().__init__(b"\n")

    def answer(self, message):
        self.heard.append(message)
        word, _, angles = message.partition(b" ")
        return b"OK\n" if word == b"MODE" else b"?\n" if len(self.heard) == 2 else b"5 %s\n" % (angles or b"0 1.5708")
