"""The result of one check."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAULT = "fault"


@dataclass(frozen=True, slots=True)
class Finding:
    check: str
    verdict: Verdict
    detail: str
    remedy: str | None = None


@dataclass(frozen=True, slots=True)
class Check:
    """Makes the findings of one name, so that none but a good one lacks a remedy."""

    name: str

    def ok(self, detail: str) -> Finding:
        return Finding(self.name, Verdict.OK, detail)

    def warning(self, detail: str, remedy: str) -> Finding:
        return Finding(self.name, Verdict.WARNING, detail, remedy)

    def fault(self, detail: str, remedy: str) -> Finding:
        return Finding(self.name, Verdict.FAULT, detail, remedy)
