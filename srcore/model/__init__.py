"""The parameters of the imaging model, y_k = gain_k S_k W_k H_k x + noise. `srcore.engine` computes with them.

    x   the scene's radiance on a fine grid                                                `geometry`
    H   the PSF of lens and pixel aperture                                                 `psf`, `lens`
    W   the warp: a homography plus local flow, which says where a frame's pixels lie      `view`, `field`
    S   sampling at those places, through the mosaic if there is one                       `sampling`
    y   a frame's light, once its own tone curve and sharpening have been undone           `view`, `tone`

`problem` holds them all.
"""
