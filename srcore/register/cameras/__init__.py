"""Cross-camera registration: other pitches, orientations, PSFs and tone curves."""
