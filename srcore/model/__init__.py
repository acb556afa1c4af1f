"""The imaging model, y_k = S_k W_k H_k x + noise, as one operator with an exact adjoint.

    x   the picture on the fine grid, as luma and two colour differences of sRGB codes    `geometry`, `tone`
    H   the PSF of lens and pixel aperture, which acts on linear light                    `psf`, `blur`
    W   the warp: a homography plus local flow, which says where a frame's pixels lie     `view`, `field`
    S   sampling at those places, through the mosaic if there is one                      `sampling`, `mosaic`
    y   a frame's codes, once its own exposure and sharpening have been undone            `view`

`operator` composes them. H commutes with the small motions of a burst, so it is applied once for each PSF group, and
`normal_equations` sums S W over that group's frames. `problem` holds all the parameters.
"""
