"""What picamera2 needs in a guest with no display and no Pi, where libcamera's `virtual` camera has no raw stream."""

import os
import sys
from unittest.mock import MagicMock

sys.modules["pykms"] = MagicMock()

if os.environ.get("GUEST_VIRTUAL") and "-P" in sys.orig_argv:  # only in a camera's own process
    from picamera2 import Picamera2
    from picamera2.allocators import LibcameraAllocator

    def configure_as_nv12(self, config, configure=Picamera2.configure):
        self.allocator = LibcameraAllocator(self.camera)
        configure(self, config)

    Picamera2._get_raw_modes = lambda self: [{"format": "NV12", "size": (640, 480)}]
    Picamera2.configure = configure_as_nv12
