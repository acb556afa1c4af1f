"""Gives a camera's own process the device folder that FAKE_DEVICES names, with the fake webcam behind it."""

import os
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[3]))

from webcam import Webcam, node

node.DEVICES, node.Node = Path(os.environ["FAKE_DEVICES"]), Webcam
