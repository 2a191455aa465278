"""Places on the fibre where something happens."""

CLIFF_DB = 3.0  # a loss from which on the fibre has to prove that it continues


class Peak:
    """A reflection: its `top` level, and its `height` over the backscatter, also in `sigmas` of noise."""

    def __init__(self, top: float, height: float, sigmas: float, saturated: bool) -> None:
        self.top = top
        self.height = height
        self.sigmas = sigmas
        self.saturated = saturated


class Site:
    """An event or a bend. It begins at `position`, and [start, stop) is kept out of line fits."""

    # Defaults of the class cost no memory in each of the many candidates.
    peak: "Peak | None" = None
    drop = 0.0  # across a feature, roughly; 0 if within the noise
    level_before = 0.0  # of the light that the receiver still remembers
    is_feature = False  # found by the walk: it stands without a test
    is_launch = False
    is_merged = False
    is_open = False  # the trace or its signal stops here, though no end was seen
    chance = 1.0  # that its position is right

    def __init__(self, position: float, start: int, stop: int, peak: "Peak | None" = None) -> None:
        self.position = position
        self.start = start
        self.stop = stop
        if peak:
            self.peak = peak

    def absorb(self, later: "Site") -> None:
        self.is_merged = True
        self.stop = max(self.stop, later.stop)
        self.drop += later.drop
        if later.peak and (not self.peak or later.peak.top > self.peak.top):
            self.peak = later.peak
