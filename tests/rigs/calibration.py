"""Writes frames with the headers that a calibration reads, and calibrates them without fusing."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import ExifTags, Image

from srcapture.calibration.apply import Calibrator
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcore.compute.progress import Tracker


def as_png(name, frames, orientations=1, **tags):
    """Store the sensor's pixels, under one orientation or one for each frame, with EXIF tags by their names."""
    (folder := Path(name)).mkdir(exist_ok=True)
    for number, (frame, orientation) in enumerate(zip(frames, np.broadcast_to(orientations, len(frames)), strict=True)):
        exif = Image.Exif()
        exif[ExifTags.Base.Orientation] = int(orientation)
        exif[ExifTags.IFD.Exif] = {ExifTags.Base[tag]: value for tag, value in tags.items()}
        Image.fromarray(np.ascontiguousarray(frame)).save(folder / f"{number}.png", exif=exif.tobytes())
    return folder


def as_fits(name, frames, first=0, **cards):
    (folder := Path(name)).mkdir(exist_ok=True)
    for number, frame in enumerate(frames, first):
        fits.writeto(folder / f"{number}.fits", frame, fits.Header(cards))
    return folder


def calibrated(folder, crop=None, **keys):
    """Return the frames as the core would get them, and the warnings about their calibration."""
    inputs = find_inputs([Path(folder)], Selection(crops=(crop,), keys={"camera": "mine"} | keys))
    pictures = load_pictures(inputs, Tracker(), (calibrator := Calibrator()).corrected)
    return pictures, calibrator.warnings(inputs.frames)
