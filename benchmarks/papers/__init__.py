"""Each paper's main experiment, as closely as its text allows. Its pictures are not to be had, so compare the gains."""
