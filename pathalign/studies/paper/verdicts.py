"""How a test of a claim becomes a verdict that does not rest on a choice of ours."""

from dataclasses import dataclass

#: A verdict must stand with our threshold divided and multiplied by this.
LEEWAY = 2


@dataclass(frozen=True)
class Claim:
    claim: str
    test: str
    measured: str
    #: "holds", "fails" or "depends".
    verdict: str
    #: On what, and how. Empty for the other verdicts.
    depends_on: str


@dataclass(frozen=True)
class Check:
    """A claim's test: a figure against a threshold, under each reading of what the paper leaves open."""

    claim: str
    test: str
    measured: str
    #: The figure under each reading. The first is the one that `measured` gives.
    figures: dict[str, float]
    #: What the readings differ in, such as "the data SNR".
    setting: str = ""
    #: The figure must be above the one, or not above the other. A threshold of 0 is no choice of ours.
    above: float | None = None
    at_most: float | None = None
    #: Formats a figure.
    form: str = "{:.2f} dB"

    def judged(self) -> Claim:
        """It holds or fails only if it does so under every reading and at every threshold within the leeway."""
        ours, scales = next(iter(self.figures.values())), (1 / LEEWAY, 1, LEEWAY)
        outcomes = {self._passes(figure, scale) for figure in self.figures.values() for scale in scales}
        if len(outcomes) == 1:
            return Claim(self.claim, self.test, self.measured, "holds" if outcomes.pop() else "fails", "")
        causes = []
        if len({self._passes(ours, scale) for scale in scales}) > 1:
            causes.append(f"Our threshold: {self._near(ours)}.")
        if len({self._passes(figure) for figure in self.figures.values()}) > 1:
            causes.append(f"{self._setting}: it holds {self._readings(True)}, and fails {self._readings(False)}.")
        if not causes:
            name, figure = next(
                (name, figure)
                for name, figure in self.figures.items()
                if len({self._passes(figure, scale) for scale in scales}) > 1
            )
            causes.append(f"{self._setting} and our threshold together: {name}, {self._near(figure)}.")
        return Claim(self.claim, self.test, self.measured, "depends", " ".join(causes))

    @property
    def _setting(self) -> str:
        return self.setting[0].upper() + self.setting[1:]

    @property
    def _threshold(self) -> float:
        return self.above or self.at_most or 0.0

    def _passes(self, figure: float, scale: float = 1) -> bool:
        return (figure > scale * self._threshold) == (self.above is not None)

    def _near(self, figure: float) -> str:
        return f"{self.form.format(figure)} is within a factor of {LEEWAY} of {self.form.format(self._threshold)}"

    def _readings(self, passing: bool) -> str:
        chosen = ((name, figure) for name, figure in self.figures.items() if self._passes(figure) == passing)
        return ", ".join(f"{name} ({self.form.format(figure)})" for name, figure in chosen)
