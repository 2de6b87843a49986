"""Signal processing: heart, skin, blinks, spectra and cleaning. Arrays in, arrays out."""
