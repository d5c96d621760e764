"""An audit's verdict, for ``--max-harm`` and ``--json``."""

from pathlib import Path
from typing import Any

from robustreg.report.audit import audit_command
from robustreg.report.audit_results import Audit
from robustreg.report.table import percent, rate_text
from robustreg.results import Results
from robustreg.workflows.record import Record


def audit_record(
    results: Results, table: Path, suite: Path | None, max_harm: float | None
) -> Record:
    """The table passes if the recommended defense keeps the rise in MSE within ``max_harm``."""
    audit, all_rows = Audit.of(results)
    best, passed = audit.recommended, None
    summary = "No defense has met every attack, so the harm is not known."
    if best:
        defense = "no defense" if best.is_undefended else best.name
        summary = (
            f"With {defense}, the worst attack changed the mean squared error by "
            f"{best.rise:+,.0%}, with up to {rate_text(audit.rates[-1])} of the rows planted."
        )
    if max_harm is not None:
        passed = bool(best and best.rise <= max_harm)
        verdict = "Passed" if passed else "Failed"
        summary = f"{verdict}. {summary} --max-harm allows a rise of {percent(max_harm)}."
    measured = {
        "recommended": best and best.name,
        "command": audit_command(results),
        "harm": best and best.rise,
        "rows": audit.screening["rows"],
        "suspect_rows": audit.screening["suspect"],
        "suspect_rows_left_out": audit.screening["planted"],
        "rmse": _errors(audit),
        "rmse_with_suspect_rows": _errors(all_rows or audit),
    }
    attacks = sorted(set(results.ok[results.ok.n_poison > 0].attack))
    return Record(
        command="audit",
        passed=passed,
        summary=summary,
        thresholds={} if max_harm is None else {"max_harm": max_harm},
        measured=measured,
        files={"table": table} | ({"suite": suite} if suite else {}),
        not_tested=[
            f"Attacks other than {', '.join(attacks)}, and longer searches for the worst rows.",
            "More planted rows than the highest rate, and values outside each column's range.",
            "Whether the table is clean now: poison that stays near the fit is not flagged.",
        ],
        settings={"target": audit.dataset["target"], "model": audit.model, "seed": results.seed},
    )


def _errors(audit: Audit) -> dict[str, Any]:
    """For each defense, its test error by the planted share, which is "0" on clean rows."""
    return {
        each.name: {"0": audit.rmse(each.clean.mse)}
        | {f"{rate:g}": audit.rmse(trials.mse) for rate, trials in each.worst.items()}
        for each in audit.ranked
    }
