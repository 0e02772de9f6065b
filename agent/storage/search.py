"""Which stored incidents someone is looking for."""

from dataclasses import dataclass
from typing import Literal

from agent.incidents.events import SEVERITIES, Severity

Verdict = Literal["false alarm", "confirmed", "unanswered"]

_FIRST = "json_extract(latest, '$.suspects[0].{}')"
_WORDS = " || ' ' || ".join(
    f"ifnull({part}, '')"
    for part in (
        "id",
        *map(_FIRST.format, ("group", "channel", "kind")),
        *(
            f"json_extract(latest, '$.{path}')"
            for path in ("summary", "answer.note", "answer.cause")
        ),
    )
)


@dataclass(frozen=True)
class Search:
    """All that is given must hold. Times are as in events."""

    find: str = ""  # words in the id, first suspect, summary, cause or note
    severity: Severity | None = None  # or graver
    verdict: Verdict | None = None
    since: str | None = None  # it was still open then
    until: str | None = None  # it had begun by then

    def condition(self) -> tuple[str, list[str]]:
        """For the table of incidents: an SQL expression, and the values of its parameters."""
        terms = [(f"instr(casefold({_WORDS}), ?)", word) for word in self.find.casefold().split()]
        if self.severity:
            graver = " ".join(SEVERITIES[SEVERITIES.index(self.severity) :])
            terms.append(("instr(?, json_extract(latest, '$.severity'))", graver))
        if self.verdict:
            terms.append(
                ("ifnull(json_extract(latest, '$.answer.verdict'), 'unanswered') = ?", self.verdict)
            )
        if self.since:
            ended = "ifnull(json_extract(latest, '$.closed_at'), json_extract(latest, '$.at'))"
            terms.append((f"(open OR julianday({ended}) >= julianday(?))", self.since))
        if self.until:
            terms.append(("julianday(json_extract(latest, '$.onset')) <= julianday(?)", self.until))
        return " AND ".join(["1", *(term for term, _ in terms)]), [value for _, value in terms]
