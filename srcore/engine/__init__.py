"""The only forward model: three operations on a tile, by channel and in radiance.

    accumulate   adds frames to the normal equations of warp and sampling     `reading`, `sums`, `accumulate`
    solve        finds their mean, and from there the most probable picture   `mean`, `prior`, `solve`, `luminance`
    predict      gives what a frame shows of a picture, and how it differs    `filters`, `sampling`, `evidence`

`engine` packs a problem for the kernels, and `workspace` runs them on one tile. Radiance has the reference's white at
1, and is lifted by a small pedestal, so that its root is never steep.
"""
