"""The one imaging model: frame = noise + sharpen(sample(warp(tone(gain * blur(scene))))).

`optics` is the blur and the pixel's aperture, `tone` the coding, `sampling` the warp and the pixel grid, and `view`
undoes a frame's own gain and sharpening. Blur commutes with the small motions of a burst, so it is applied once.
"""
