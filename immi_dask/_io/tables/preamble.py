"""What the lines above a table say of its units and datums."""

import re
from dataclasses import dataclass

from .headings import Heading, heading, ways_in

_VALUE = r"(?P<value>-?\d{1,12}(?:\.\d*)?)(?![\d,])"


@dataclass(frozen=True)
class Preamble:
    """The lines above a table, in lower case."""

    lines: tuple[str, ...]

    def _about(self, subject: str) -> list[Heading]:
        return [heading(line) for line in self.lines if re.search(subject, line)]

    def length(self, subject: str = r"depth|\b(md|z|tvd\w*|tops)\b") -> float | None:
        """The unit in a line such as "Depth unit: ft", "Units: feet" or "All depths in feet"."""
        about = self._about(rf"^(?!.*(elevation|datum|\d ?(m|ft|feet)\b))(?=.*({subject}))(?=.*(unit|\bin\b|\())")
        units = {line.length for line in about or self._about(r"^units?\b")} - {None}
        return units.pop() if len(units) == 1 else None

    @property
    def seconds(self) -> float | None:
        units = {line.seconds for line in self._about(r"(time|twt|owt|\bz\b)[^/]*(unit|\bin\b)[^/]*$|unit.*time")}
        return (units - {None}).pop() if len(units - {None}) == 1 else None

    @property
    def speed(self) -> float | None:
        units = {line.speed for line in self._about(r"vel|vrms|^units?\b")} - {None}
        return units.pop() if len(units) == 1 else None

    @property
    def ways(self) -> int | None:
        return ways_in(" ".join(self.lines))

    @property
    def vertical(self) -> list[Heading]:
        """The lines that call the depths vertical, unless any speaks of measured depth. One with a number is a fact."""
        if self._about(r"^\D*\b(md|measured depths?)\b\D*$"):
            return []
        return self._about(r"^\D*(\b(ss)?tvd|vertical depth|true vertical|sub.?sea)\D*$")

    @property
    def datum(self) -> str | None:
        """What depths count from."""
        subject = r"^depths? (datum|ref\w*)|^(all )?depths? .*(below|from|relative|referenced)"
        named = (line.datum for line in self._about(subject) + self.vertical if line.names_datum)
        return next(named, None)

    @property
    def in_depth(self) -> bool:
        return bool(self._about(r"(domain|z.?type|attribute|vertical).{0,20}[:=].*(depth|tvd)|depth (map|grid|surf)"))

    @property
    def layered(self) -> bool:
        """Whether it calls the velocities interval or average ones, and none RMS."""
        layered = self._about(r"(interval|average|dix) vel|vel\w* type.*(int|av)")
        return bool(layered) and not self._about(r"rms|nmo|stacking")

    @property
    def null(self) -> float | None:
        found = (re.match(rf"(?:null|undef|missing|no.?data)\D*?{_VALUE}", line) for line in self.lines)
        return next((float(match["value"]) for match in found if match), None)

    def metres(self, subject: str, unit: float) -> float | None:
        """The length in a line such as "KB elevation: 30 m". With no unit of its own, it is in `unit`."""
        for line in self.lines:
            if found := re.match(rf"(?:{subject})(?P<before>[^:=]*)[:=]\s*{_VALUE}(?P<after>.{{0,8}})", line):
                stated = heading(found["after"]).length or heading(found["before"]).length
                return float(found["value"]) * (stated or unit)
        return None
