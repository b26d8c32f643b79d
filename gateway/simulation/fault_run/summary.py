"""The reports of one or more seeds, for a person and for a script."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from statistics import median
from typing import Any

from gateway.simulation.fault_run.faults import KINDS
from gateway.simulation.fault_run.run import Report

_PROPERTIES = {
    "outcomes": "every acknowledged mutation has one outcome, or is visibly open",
    "parties": "no second switch; the register has every status, in order",
    "registers": "gateway, market, customers and supplier agree on who is supplied when",
    "once": "each deadline fires once",
    "billing": "each kWh and euro is billed once, and the balance is clean",
    "replay": "a replay from offset 0 changes nothing",
    "poison": "each poison record became a dead letter",
    "stalls": "no consumer stalled until its watchdog started it again",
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
        "failed_seeds": [report.seed for report in reports if not report.passed],
        "findings": {
            name: sum(len(report.findings.get(name, ())) for report in reports)
            for name in dict.fromkeys(name for report in reports for name in report.findings)
        },
        "faults": sum(map(len, recoveries.values())),
        "left_out": [kind for kind in KINDS if kind not in recoveries],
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
        if report.logs:
            yield f"  The logs are in {report.logs}"
    whole = as_json(reports)
    yield ""
    yield from (f"{name.replace('_', ' '):28} {n:>9,}" for name, n in whole["counts"].items())
    yield f"\n{'seconds to recover':28} {'faults':>9} {'median':>7} {'most':>7}"
    for kind, figures in whole["recovery_seconds"].items():
        yield "{:28} {faults:>9} {median:>7} {most:>7}".format(kind, **figures)
    if left_out := whole["left_out"]:
        yield f"\nLeft out: {', '.join(left_out)}."
        if "upgrade" in left_out:
            yield "An upgrade needs --upgrade-from."
