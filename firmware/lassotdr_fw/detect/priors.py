"""What the detector takes for granted about noise, fibre and receivers. Its decisions derive from these.

A price is -2·ln of the odds against a thing, so what costs 12 has to show by 3.5 deviations.
"""

# Noise
EVENT_PRICE = 11.5  # for a step, a tail or an unseen end: noise gains this at one place in a thousand
MINOR_PRICE = 3.5  # for what happens one time in six: a gainer, another fibre, a width more of dead zone
CERTAIN = 60  # no section says more than this, as no model of it is that good
PEAK_SIGMAS = 5  # noise stays under this in the thousands of widths of a trace
CLEAR_SIGMAS = 7  # and real noise, with its heavier tails, under this: such a thing shows its shape

# Sizes, in one-way dB
WANDER_DB = 0.0035  # real fibre departs from a line by this much, however long one averages
LEAST_DB = 0.04  # sound fibre has steps up to this size
FAINT_DB = 0.1  # detectors make peaks and tilts of this size themselves
MISFIT_DB = 0.2  # a smaller misfit changes no decision about a link
FAULT_DB = 0.35  # worse than a splice should be: it is listed however vague its position
DEEP_DB = 0.8  # from here on, an edge changes the noise and may leave a tail
TWOFOLD_DB = 1.5  # twice the power: more than fibres differ in backscatter, or than a steady level scatters
CLEARANCE_DB = 2.0  # an amplifier's drift hides in its noise up to this far over the loss of signal
SPLITTER_DB = 14  # of one in 16: deeper losses are rarer still

# Fibre
SILICA_DB_PER_KM = 0.14  # none loses less
SINGLE_MODE_DB_PER_KM = 0.4  # nor more, unless it is
MULTIMODE_DB_PER_KM = 4.0
SAME_SPREAD, OTHER_SPREAD = 0.05, 0.3  # the share by which attenuations differ within a type, and between
CLADDING_SHARE = 0.08  # of the backscatter: what a bend sends into the cladding for some metres
BARE_GLASS_DB = -14  # no reflection on a link is stronger
LEAST_REFLECTANCE_DB = -70  # and angled connectors are about this weak

# Receivers
LEAST_COUNTS_DB = 2.0  # 2.5 photons a bin; below, empty bins flatten the logarithm
COUNTER_SHARE, AMPLIFIER_SHARE = 0.1, 0.03  # of an event's light: the most that comes late
CORRECTION_ERROR = 0.1  # the share of the afterpulses that a calibrated correction may leave
LINEAR_ERROR, OVERLOAD_ERROR = 0.04, 0.3  # the share by which a tail departs from an exponential
RECOVERY_M, NEAR_WIDTHS = 50, 10  # an overloaded receiver stretches a peak, and rings, for this long
TAIL_M, FAR_WIDTHS = 1000, 40  # no tail decays more slowly: 10 µs, or this many of a long pulse
