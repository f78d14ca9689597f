"""Every threshold of the noise estimation. `docs/operational.md` describes the method.

They were chosen on small simulations and on one real day without accelerometer data. No real month has tested them.
"""

# ---- The rounds

# The noise has settled if the new solution changes the residuals by less than this share of their variance, within the
# band of the field.
SETTLED_SHARE = 0.1
# The pilot solution only has to leave the right residuals. So it ends at this degree, above which a month's signal is
# below the noise of an arc. And its rounding may be so many times what a result's may be.
PILOT_DEGREE = 60
PILOT_ROUNDING_LEEWAY = 25
# The number of random columns in each Monte Carlo estimate of a trace.
PROBES = 32

# ---- The step of the variance components

MOST_STEPS = 12
# A step that changes the modelled variances by less than this share (RMS) is the last. It leaves only a fraction of its
# square undone.
LAST_STEP = 0.2
# The same before there is a solution, when only the order of magnitude counts.
LAST_STEP_OF_PILOT = 0.7
# The coupling between components may lengthen a step in the logarithm of a variance up to this.
LONGEST_STEP = 1.5
# A component resists a step with this share of its redundancy, plus so many degrees of freedom. That steadies the
# components that the data cannot separate, or hardly see.
DAMPING_SHARE = 0.01
DAMPING_REDUNDANCY = 0.1
# The least factor on a variance. It keeps the weights of a simulation without noise in bounds.
SMALLEST_FACTOR = 1e-6
# A solution leaves at least this share of a component's redundancy.
LEAST_SHARE_LEFT = 0.05
# The prior that keeps a spectrum smooth: standard deviations of the slope and the curvature of the logarithm of its
# variance factors, from one frequency node to the next.
SLOPE_SIGMA = 0.6
CURVATURE_SIGMA = 0.25

# ---- The sample of days for the spectra

# An ordinary day has at most this times the median misfit, and at least this share of the best day's data.
MOST_MISFIT_OF_SAMPLE = 1.5
LEAST_COVERAGE_OF_SAMPLE = 0.6
# An arc of the sample is left out if the square sum of any source is, beyond chance, so many times the usual one.
ODD_ARC = 2.0

# ---- Errors that outlast an arc

# Their sizes are estimated with the field up to this degree. Higher degrees are held at the solution before.
DEGREE_OF_LASTING_ERRORS = 30
# Their steps are not coupled, and so need a finer limit.
MOST_STEPS_OF_LASTING_ERRORS = 6
LAST_STEP_OF_LASTING_ERRORS = 0.1
# With fewer degrees of freedom, which is near the error of their Monte Carlo estimate, a size keeps its value.
LEAST_REDUNDANCY_OF_LASTING = 20
# The most correlation between two knots. Errors that last still longer cannot be told from the field.
MOST_CORRELATION = 0.9
# For the same reason, the correlation time is at most this share of the time that the knots span.
LONGEST_CORRELATION_SHARE = 0.5
# The variance of knots may differ from the assumed one by a power of the degree, up to this. The power comes from two
# bands, which meet where the logarithm of the degree is so far from its mean. That is between 6 and 7 for 12 degrees.
STEEPEST_SLOPE = 3.0
LOG_DEGREE_BETWEEN_BANDS = -0.2

# ---- Two instruments on one link

# The noisier instrument is thinned if the other has less than this share of its power density throughout the band.
THINNING_POWER_RATIO = 0.005

# ---- Disturbed spans

# A disturbed span is a whole number of these windows.
WINDOW_S = 600
# The standard deviations of a range-rate and of a change of velocity in a span, over the largest residual of the fit.
RANGING_SIGMA_IN_SPAN = 10
PUSH_SIGMA_IN_SPAN = 5
# That residual counts as at most this, so that a push cannot be larger than a small manoeuvre.
LARGEST_RESIDUAL_M_S = 5e-5
# The edges of the bands in which windows are judged, in cycles per revolution. The last band ends at the solution's
# degree, above which the signal is still in the residuals, but no lower than the second number.
BAND_EDGES_CYCLES = (3, 9, 27)
LEAST_TOP_CYCLES = 20
# A window is disturbed if its power is so many times the lower quartile of its band. Chance seldom reaches 35.
POWER_LIMIT = 50
# This share of the power of the solution's own signal in a window is added to that quartile, for the signal above the
# solution's degree. It holds in the last band. In the others it falls with the square of their upper edge.
OMITTED_SHARE = 0.01
# The quartile counts as at least this share of the expected power. Data that are better than assumed hold no fault.
LEAST_USUAL_POWER = 0.15
# This share of the limit is enough in a run of so many windows, which is longer than a pass over any one region.
SHARE_OF_LIMIT_IN_RUN = 0.3
WINDOWS_OF_LONG_RUN = 6
# A fault also raises the residuals of its neighbours. So one step removes only the windows above this share of the
# worst one.
SHARE_OF_WORST = 0.2
MOST_SEARCH_STEPS = 8
# An acceleration is extreme if its peak or its roughness is so many times that of the other windows.
EXTREME_ACCELERATION = 5
# Candidate windows are excluded if that lowers χ² by more than this for each degree of freedom that is lost.
LEAST_GAIN = 5
# From this variance of the residuals over the assumed one, an arc is searched under a noise that is raised to match.
SUSPECT_MISFIT = 2
# From this misfit, a fault is also sought in the roughness of the accelerations: second differences at this lag.
SPOILT_MISFIT = 10
ROUGHNESS_LAG_S = 60
# At most this share of an arc can be disturbed. Without any data, every arc would fit.
LARGEST_DISTURBED_SHARE = 0.7
# A window with less than this share of the usual weight lies in a gap.
LEAST_WINDOW_WEIGHT = 0.01
# A series with fewer windows has no usual power.
FEWEST_WINDOWS = 8

# ---- Notes and warnings

# An arc gets a note if its standard deviation is so many times the median of the arcs.
NOISY_ARC = 3.0
# A warning: the errors of a background model come out at so many times their assumed size.
MOST_MODEL_ERROR = 10.0
# A warning: a size rests on fewer degrees of freedom than this.
LEAST_REDUNDANCY = 10
# A warning: disturbed spans take more than this share of the month.
MOST_DISTURBED_SHARE = 0.25
