"""The reports of one or more seeds, for a person and for a script."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from statistics import median
from typing import Any

from gateway.simulation.fault_run.run import Report

_PROPERTIES = {
    "outcomes": "every acknowledged mutation has one outcome, or is visibly open",
    "parties": "no second switch; the register has every status, in order",
    "once": "each deadline fires once",
    "billing": "each kWh and euro is billed once, and the balance is clean",
    "replay": "a replay from offset 0 changes nothing",
    "run": "the run came to its end",
}
_SHOWN = 5


def as_json(reports: Sequence[Report]) -> dict[str, Any]:
    counts, recoveries = Counter[str](), defaultdict[str, list[float]](list)
    for report in reports:
        counts.update(report.counts)
        for kind, seconds in report.recovery_seconds.items():
            recoveries[kind] += seconds
    return {
        "passed": all(report.passed for report in reports),
        "counts": dict(counts),
        "recovery_seconds": {
            kind: {"faults": len(times), "median": round(median(times), 1), "most": max(times)}
            for kind, times in sorted(recoveries.items())
        },
        "seeds": [asdict(report) for report in reports],
    }


def as_lines(reports: Sequence[Report]) -> Iterator[str]:
    for report in reports:
        yield f"seed {report.seed}: {'passed' if report.passed else 'FAILED'}, {report.seconds} s"
        for name, found in report.findings.items():
            if found or len(reports) == 1:
                yield f"  {'FAILS' if found else 'holds'}  {_PROPERTIES[name]}"
            yield from (f"         {line}" for line in found[:_SHOWN])
            if len(found) > _SHOWN:
                yield f"         and {len(found) - _SHOWN} more"
    whole = as_json(reports)
    yield ""
    yield from (f"{name.replace('_', ' '):28} {n:>9,}" for name, n in whole["counts"].items())
    yield f"\n{'seconds to recover':28} {'faults':>9} {'median':>7} {'most':>7}"
    for kind, figures in whole["recovery_seconds"].items():
        yield "{:28} {faults:>9} {median:>7} {most:>7}".format(kind, **figures)
