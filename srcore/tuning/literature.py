"""The methods of the literature. Their noise is that of the frames and the model's error together."""

# --- All methods ---

# Joins the noise. Without it, clean frames would be fitted closer than the linear model holds.
MODEL_ERROR = 0.004  # codes; pocs

# More of it for ISP-processed frames, whose noise understates their error.
ISP_MODEL_ERROR = 0.01  # codes; map-isp

# Stands in where the noise is stated as 0, which leaves out the model's error too. Iteration counts divide by it.
NOISE_OF_EXACT_FRAMES = 0.0001  # codes; ml-exact

# Of the value that stands in where no frame shows anything. More would bias the rest.
FALLBACK_WEIGHT = 0.001  # frames; hallucinate

# Widens the tiles' halo, since these methods iterate further from a border than `auto` does. Less leaves seams.
REACH = 2  # px; ml-seams

# The arrays that the hungriest method holds for each frame, by which tiles are fitted to the memory.
PLANES_PER_FRAME = 9  # planes; test_a_tile_stays_within_its_footprint

# Likewise for each of the scale² aliases, in the complex matrices of `fourier` and `em`.
PLANES_PER_ALIAS = 16  # planes; test_a_tile_stays_within_its_footprint

# --- Priors ---

# At scale 2. The regularisation weight is the squared noise over its square, so less smooths more.
TYPICAL_LAPLACIAN = 0.04  # codes; fourier

# The same for flat parts, where the adaptive weight is 1. It is smaller, since edges are spared.
TYPICAL_LAPLACIAN_ADAPTIVE = 0.012  # codes; map

# At scale 2. It sets the weight of `mrf`'s prior likewise, and is the step that counts as an edge.
TYPICAL_GRADIENT = 0.05  # codes per node; mrf

# Makes the adaptive weight run from 1 down to 0.01.
ADAPTIVE_ALPHA = 99  # ratio; source

# Where that weight is least. Less also spares the noise, and more smooths the edges.
STEEPEST_GRADIENT = 1.0  # codes per px; map

# --- ml, map and hybrid ---

# Over the noise of the frames' mean, it gives the iterations. More fit the noise, and fewer leave blur.
ML_ITERATIONS_TIMES_NOISE = 0.018  # codes; ml

# Of conjugate gradients under a prior, which have then nearly converged.
ITERATIONS = 20  # iterations; map

# For the sharp half of a blend, where stopping early is all that keeps the noise down.
MAP_ITERATIONS_WITHOUT_PRIOR = 6  # iterations; map-blend

# Of conjugate gradients and steepest descent together.
HYBRID_ITERATIONS = 40  # iterations; source

# The first ten of those forty are conjugate gradients.
HYBRID_CONJUGATE_SHARE = 0.25  # share; source

# For the sharp half of a blend. Steepest descent needs more than `map` does.
HYBRID_ITERATIONS_WITHOUT_PRIOR = 12  # iterations; hybrid-blend

# --- pocs and ellipsoid ---

# Passes over all sets. Fewer leave blur, and more gain little.
POCS_ITERATIONS = 8  # iterations; pocs

# By how much a sample may differ. Less copies the noise into the picture, and more leaves blur.
POCS_BOUND = 1.5  # sigmas; pocs

# Of reweighting the sets, or of linearising the blur anew for `hallucinate`.
ROUNDS = 5  # rounds; ellipsoid-passer-by

# Of conjugate gradients in each round of a method, which starts from the last one's result.
ROUND_ITERATIONS = 8  # iterations; ellipsoid

# The set of smooth pictures: how much more energy the Laplacian may have than in the registered mean.
ELLIPSOID_ROUGHNESS = 3.0  # ratio; ellipsoid-passer-by

# A frame's weight beside the mean, and the regularisation's change in a round, stay within this, or they overshoot.
ELLIPSOID_MOST_CHANGE = 2.0  # ratio; ellipsoid-passer-by

# --- ibp ---

# Over the noise, it gives the iterations. More fit the noise, and fewer leave blur.
IBP_ITERATIONS_TIMES_NOISE = 0.09  # codes; ibp

# A pixel that changes less, twice in a row, is frozen. More freezes faint detail before it is sharp.
IBP_STILL = 0.15  # levels of 255; ibp-exact

# A sample with less is nearly masked out, and does not count where a method ignores weights.
LEAST_WEIGHT = 0.03  # frames; ibp-noisy

# --- interpolate ---

# Samples in one cell are averaged. Smaller cells let noise become spikes, and larger ones blur.
INTERPOLATE_CELL = 0.7  # nodes; interpolate-many

# Ends the iteration for the surface's gradients. A tighter one takes longer, for the same picture.
INTERPOLATE_TOLERANCE = 0.001  # codes per node; benchmarks.methods

# --- fourier and em ---

# Of the window at a tile's border. A shorter one leaks between frequencies, and a longer one widens the halo.
TAPER = 6  # px; fourier-seams

# At a corner. A burst with more is refused. A hand-held one that only shifts still comes near it.
MOST_DEVIATION_FROM_TRANSLATION = 0.5  # px; fourier-rotated

# Of a frame's greatest weight. A sample with less is mixed with the registered mean.
FULL_SAMPLE_WEIGHT = 0.5  # share; fourier-passer-by

# Of the square that is learnt from. A larger one takes longer, and a smaller one gives rougher translations.
EM_SIDE = 256  # nodes; em

# Translations converge slowly, since the estimate follows them. Each costs as much as solving a tile.
EM_ITERATIONS = 25  # iterations; em

# Of the picture, for the first E-step. The iterations do not quite forget their start.
EM_FIRST_VARIANCE = 0.04  # codes²; em-rough

# Between neighbouring nodes, for the first E-step.
EM_FIRST_CORRELATION = 0.9  # ratio; em-rough

# The first and last of the values that the M-step tries, and their count. They are evenly spaced as ratios.
EM_CORRELATION_GRID = (0.7, 0.003, 40)  # 1 - correlation; em

# --- mrf ---

# Of the first penalty. Less starts nearer to a convex cost, and ends further from the true one.
GNC_FIRST_CONCAVITY = 0.25  # ratio; mrf

# Each doubles the concavity, towards the true penalty.
GNC_STAGES = 4  # stages; mrf

# Of IRLS in each stage.
GNC_REWEIGHTINGS = 2  # rounds; mrf

# Without it, a pixel between two lines would be free to fit the noise.
WEIGHT_ACROSS_LINE = 0.05  # share; mrf-annealing

# Annealing starts from GNC's result, which much more heat would undo.
FIRST_TEMPERATURE = 0.3  # cost of a line; mrf-annealing

# Of the temperature, from one sweep to the next.
COOLING = 0.8  # ratio; mrf-annealing

# By then, the lines hardly change.
ANNEALING_SWEEPS = 20  # sweeps; mrf-annealing

# --- warp and wavelet ---

# The parameter of the kernel that gives the resampler's values at the pixels' edges.
CUBIC_CONVOLUTION = -0.5  # ratio; source

# Widens a frame at each end, so that rounding does not lose a new pixel that ends exactly there.
RESAMPLER_SLACK = 0.001  # nodes; test_the_resampler_keeps_each_pixels_light

# The sigma of the blur that remains in the mean of many resampled frames. It is deconvolved with the lens's.
RESAMPLER_BLUR = 0.22  # px; warp

# Times the noise over the frames, it limits the Wiener filter's gain. Less amplifies noise and aliases.
WARP_DAMPING = 6  # per code; warp-noisy

# Times the variance over the frames, it lets that filter smooth where noise outweighs the scene.
WARP_SMOOTHING = 8  # per code²; warp-noisy

# That filter reaches so far, and so much further for each px of the lens's sigma. A shorter one deconvolves less.
WIENER_REACH = (1.5, 3.0)  # px, and ratio; warp-noisy

# Of the total weight. Two values that come so near to halving it are averaged, as an even count needs.
MEDIAN_TIE = 0.01  # share; warp

# Of a band's largest wavelet coefficient. Only those above it are predicted from.
SIGNIFICANT_SHARE = 0.5  # share; source

# --- Block matching, landweber and compressed ---

# Of a block in one round. Less cannot mend a rough registration in a few rounds.
BLOCK_STEP = 0.25  # px; landweber

# A block moves only if its cost falls below this share, since an estimate that is not final always differs a little.
BLOCK_GAIN_TO_MOVE = 0.9  # ratio; landweber-noisy

# Of reconstruction, with block matching between them.
LANDWEBER_ROUNDS = 3  # rounds; landweber

# Over the noise, it gives the iterations. More fit the noise, and fewer leave blur.
LANDWEBER_ITERATIONS_TIMES_NOISE = 0.15  # codes; landweber-rough

# Holds that count, and those of `ml` and `ibp`, for very noisy frames and for exact ones.
ITERATION_RANGE = (3, 40)  # iterations; landweber-exact

# The part of the noise that is not quantisation. It bounds the weight of finely quantised coefficients.
SENSOR_SHARE_OF_VARIANCE = 0.25  # share; compressed

# Of an encoder's motion vector. Less makes the blocks follow it more closely.
VECTOR_ERROR = 0.3  # px; compressed-video

# A vector that is further from the registration is ignored, as encoders also choose some that are not the motion.
MOST_VECTOR_ERROR = 1.0  # px; compressed-video

# --- hallucinate ---

# Sets the weight of a prior that only guesses a gradient: a recognised one, or none across a block's border.
GUESSED_GRADIENT_ERROR = 0.1  # codes per node; hallucinate-burst

# Their predictions are averaged. Each costs a search, and adds less than the last.
MOST_RECOGNISED_FRAMES = 9  # frames; hallucinate-burst

# Of the parent structure. Fewer confuse the shapes, and more need more examples.
PYRAMID_LEVELS = 3  # levels; hallucinate

# That are averaged. The best alone is noisier.
MATCHES = 12  # matches; hallucinate

# A match whose squared distance is larger than the best one's by this share counts 1/e as much.
MATCH_SOFTNESS = 0.5  # share; hallucinate

# By which the k-d tree's matches may be further than the true nearest. An exact search takes far longer.
SEARCH_SLACK = 1.0  # share; hallucinate-unlike

# Examples whose features round alike are kept once, or blank paper would crowd out the letters.
FEATURE_STEP = 0.0025  # codes; hallucinate

# Training pictures are sampled at further phases until they give so many examples. It bounds the memory.
MOST_SIMULATED = 800_000  # px; hallucinate

# Of the distinct examples, so many are kept, evenly spread. It bounds the search's time.
MOST_SEARCHED = 200_000  # px; hallucinate
