"""The errors of instruments and background models: spectra, covariances, and their estimation."""
