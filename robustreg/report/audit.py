"""What an audit of a user's table found, in words, and the command to run next."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

from robustreg.report.audit_results import CLOSE, Audit, Candidate
from robustreg.report.table import counted, listed, rate_text
from robustreg.results import Results

_ORDINARY_SHARE = 0.02  # of an honest table's rows may be flagged, as its natural outliers


def audit_findings(results: Results) -> list[str]:
    """The first one says what to do, and leads up to ``audit_command``."""
    audit, all_rows = Audit.of(results)
    found = [_advice(audit), *_errors(audit), *_ceiling(audit), _flagged(audit.screening)]
    if all_rows:
        found.append(" ".join([_with_flagged_rows(audit, all_rows), *_ceiling(all_rows)]))
    if slices := audit.screening.get("undecided"):
        found.append(
            f"The data cannot decide between two fits. {' '.join(slices)} Add --questions 20 to "
            "the command above, and it asks you about the rows that can settle it."
        )
    return [*found, *audit.screening.get("hints", [])]


def audit_command(results: Results) -> str:
    """The recommended `robustreg defend`, for a shell. Empty for an audit of release 0.2."""
    audit, _ = Audit.of(results)
    if not (words := list(audit.screening.get("command", []))):
        return ""
    if (best := audit.recommended) and _is_a_defense(best):
        if best.first.defense_name != audit.screening["default_defense"]:
            words += ["--defense", best.first.defense_name]
        if not pd.isna(best.first.assumed_rate):
            words += ["--rate", f"{best.first.assumed_rate:g}"]
        if best.first.questions:
            words += ["--questions", str(best.first.questions)]
    return shlex.join(words)


def _is_a_defense(candidate: Candidate) -> bool:
    return not (candidate.is_undefended or candidate.is_rival_model)


def _advice(audit: Audit) -> str:
    best, action = audit.recommended, "marks the suspect rows in a copy of your table"
    if best is None:
        text = "No defense has met every attack, so none can be recommended yet."
    elif best.is_undefended:
        text = (
            "No defense that met every attack did better than none, so limit who can add rows, "
            "and check new rows before you train on them."
        )
    elif best.is_rival_model:
        text = f"Train {best.name} in place of {audit.model}: it held best against our attacks."
    else:
        name = f"{best.name}, the default defense," if best is audit.default else best.name
        held = "best" if best is audit.finished[0] else "about as well as any"
        text = f"Use {name} which" if best is audit.default else f"Use {name}, which"
        text += f" held {held} against our attacks."
        if best.first.defense_params not in ("", "{}"):
            text += f" Only the library can give it the settings {best.first.defense_params}."
        action = f"fits it, and {action}"
    return f"{text} This command {action}:" if audit.screening.get("command") else text


def _at_each_rate(audit: Audit, worst: dict[float, pd.DataFrame]) -> str:
    errors = [f"{audit.amount(part.mse)} at {rate_text(rate)}" for rate, part in worst.items()]
    return listed(errors)


def _errors(audit: Audit) -> list[str]:
    found = []
    if audit.harm:
        left_out = "Without the flagged rows, a" if audit.screening["planted"] else "A"
        found.append(
            f"{left_out} {audit.model} model predicts {audit.dataset['target']} with a typical "
            f"error (RMSE) of {audit.amount(audit.plain.clean_mse)}. With no defense, planted rows "
            f"raised that to {_at_each_rate(audit, audit.harm)} of the rows."
        )
    if (best := audit.recommended) is None or best.is_undefended:
        return found
    text = f"With {best.name}, the error was {_at_each_rate(audit, best.worst)}"
    if len(best.clean):
        text += f", and {audit.amount(best.clean.mse)} with no planted rows"
    sentences = [f"{text}."]
    others = [each for each in audit.finished if each is not best]
    if close := [each.name for each in others if each.typical <= CLOSE * best.typical]:
        sentences.append(f"About as good: {listed(close)}.")
    if (default := audit.default) and default is not best:
        errors = _at_each_rate(audit, default.worst)
        sentences.append(f"With the default defense, {default.name}, it was {errors}.")
    return [*found, " ".join([*sentences, "Other or longer attacks may do more harm."])]


def _ceiling(audit: Audit) -> list[str]:
    if not audit.harm:
        return []
    if (limits := audit.limits) is None or np.isinf(limits.ceiling.iloc[-1]):
        cause = "exists for this model on these rows" if limits else "is known for this model"
        return [f"No ceiling {cause}, so we cannot prove any limit on what planted rows can do."]
    return [
        f"With no defense and {rate_text(limits.ceiling.index[-1])} of the rows planted, the error "
        f"on our {limits.rows} rows cannot exceed {audit.amount(limits.ceiling.iloc[-1])} in any "
        "of our splits, if planted values stay within each column's range and the model is "
        "not tuned again. The highest that an attack reached in those splits is "
        f"{audit.amount(limits.achieved.iloc[-1])}."
    ]


def _with_flagged_rows(audit: Audit, all_rows: Audit) -> str:
    text = "With the flagged rows kept in, for training and for testing,"
    if not all_rows.harm:
        return f"{text} no error has been measured yet."
    text += (
        f" the error is {all_rows.amount(all_rows.plain.clean_mse)}, and with planted rows it was "
        f"{_at_each_rate(all_rows, all_rows.harm)}."
    )
    best = audit.recommended and all_rows.named(audit.recommended.name)
    if best and not best.is_undefended:
        text += f" With {best.name} it was {_at_each_rate(all_rows, best.worst)}"
        if len(best.clean):
            text += f", and {all_rows.amount(best.clean.mse)} with no planted rows"
        text += "."
    return f"{text} If the flagged rows are honest, these are the errors to go by."


def _flagged(screening: dict[str, Any]) -> str:
    """Nothing in a table can show that it is clean, so no branch says so."""
    count, rows, gross = screening["suspect"], screening["rows"], screening.get("gross", 0)
    flagged = f"The default defense flags {count:,} of {rows:,} rows ({count / rows:.1%})"
    no_all_clear = (
        "That does not clear the table: poison that stays near the fit, or that fills a whole "
        "category, is not flagged."
    )
    if screening["planted"]:
        return (
            f"Some rows look planted or faulty already. {flagged}, and {gross:,} of them lie far "
            "beyond the noise. The figures above leave the flagged rows out."
        )
    if count > max(_ORDINARY_SHARE * rows, 1):
        return (
            f"Some rows may be planted already. {flagged}, which is more than honest tables "
            "usually have, so check them. They stay in all figures here."
        )
    if gross:
        return (
            f"{flagged}. Check the {counted(gross, 'row')} far beyond the noise, as that is often "
            "a typing error. Flagged rows stay in all figures here."
        )
    if count:
        return f"{flagged}, no more than the ordinary outliers of an honest table. {no_all_clear}"
    return f"None of the {rows:,} rows is flagged. {no_all_clear}"
