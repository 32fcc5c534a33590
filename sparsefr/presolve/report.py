"""A reduction's summary, as text for one screen and as a table for notebooks."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.model.cones import count

_WIDTH = 100
_MOST_REMARKS = 5
_SIZES = {
    "rows": "rows",
    "free": "free",
    "nonneg": "nonnegative",
    "soc": "Lorentz cones",
    "psd": "PSD blocks",
    **{name: f"{kind.title} cones" for name, kind in KINDS.items()},
    "nonzeros": "nonzeros",
}


def headline(summary: dict[str, Any]) -> str:
    side, rounds = f"{summary['side']} side", counted(summary["rounds"], "round")
    if summary["status"] == "infeasible":
        return f"infeasible: the {side} has no feasible point, proved in {rounds}"
    if summary["status"] == "reduced":
        return (
            f"reduced: {side}, face order {summary['original_order']} -> {summary['face_order']} in {rounds}"
        )
    return f"unchanged: {side}, face order {summary['face_order']}"


def as_text(summary: dict[str, Any]) -> str:
    lines = [f"{headline(summary)} ({summary['seconds']:.2f} s)"]
    for table in _tables(summary):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines.append("")
        for label, *cells in table:
            numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  " + "   ".join([label.ljust(widths[0]), *numbers]).rstrip())
    lines.append("")
    for remark in _remarks(summary):
        lines += textwrap.wrap(remark, _WIDTH, subsequent_indent="  ")
    return "\n".join(lines)


def as_html(summary: dict[str, Any]) -> str:
    import html

    def table(rows: list[list[str]]) -> str:
        tags = ["th"] + ["td"] * (len(rows) - 1)
        cells = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(tags, rows, strict=True)
        )
        return (
            "<table style='display:inline-table;margin-right:2em'>"
            + "".join(f"<tr>{row}</tr>" for row in cells)
            + "</table>"
        )

    tables = "".join(map(table, _tables(summary)))
    remarks = "<br>".join(map(html.escape, _remarks(summary)))
    return f"<div><p><b>{html.escape(headline(summary))}</b></p>{tables}<p>{remarks}</p></div>"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def dimacs(errors: Sequence[float | None]) -> str:
    return "  ".join("-" if error is None else f"{error:.1e}" for error in errors)


def orders(sizes: Sequence[int]) -> str:
    """A list of cone sizes in a few characters."""
    counts = sorted(Counter(sizes).items(), reverse=True)
    if len(counts) > 4:
        return f"{len(sizes)} of {counts[-1][0]} to {counts[0][0]}"
    return ", ".join(f"{size}" if count == 1 else f"{count} of {size}" for size, count in counts) or "none"


def _tables(summary: dict[str, Any]) -> list[list[list[str]]]:
    saved = [[entry["step"], str(entry["rows"]), str(entry["order"])] for entry in summary["savings"]]
    steps = [[["step", "rows saved", "order saved"], *saved]] if saved else []
    return [_size_table(summary), *steps, _finder_table(summary)]


def _size_table(summary: dict[str, Any]) -> list[list[str]]:
    stages = ("before",) if summary["status"] == "infeasible" else ("before", "after")
    table = [["", *stages]]
    for key, label in _SIZES.items():
        values = [summary[stage][key] for stage in stages]
        if key in KINDS:
            values = list(map(count, values))
        if any(values) or key == "rows":
            table.append([label, *(orders(v) if isinstance(v, list) else str(v) for v in values)])
    return [
        *table,
        ["estimated solve", *(f"{summary['estimated_seconds'][stage]:.2g} s" for stage in stages)],
    ]


def _finder_table(summary: dict[str, Any]) -> list[list[str]]:
    """Finders that removed nothing, in no time, share one line."""
    table = [["finder", "side", "removed", "rounds", "seconds"]]
    passes = [entry for entry in summary["finders"] if entry["finder"] != "reassembly"]
    shown = [entry for entry in passes if entry["rounds"] or entry["seconds"] >= 0.1]
    for entry in shown:
        table.append(
            [*(str(entry[key]) for key in ("finder", "side", "removed", "rounds")), f"{entry['seconds']:.2f}"]
        )
    if quiet := [entry for entry in passes if entry not in shown]:
        label = "the others" if shown else "all"
        table.append([label, "", "0", "0", f"{sum(entry['seconds'] for entry in quiet):.2f}"])
    rest = sum(entry["seconds"] for entry in summary["finders"] if entry["finder"] == "reassembly")
    return [*table, ["reassembly", "", "", "", f"{rest:.2f}"]]


def _remarks(summary: dict[str, Any]) -> list[str]:
    remarks, side = [], summary["side"]
    if summary["minimal"]:
        margin = "" if summary["margin"] is None else f", by a margin of {summary['margin']:.1e}"
        remarks.append(f"The face is minimal: on it the {side} side is strictly feasible{margin}.")
    elif summary["status"] != "infeasible":
        remarks.append("The face was not shown to be minimal.")
    if summary["status"] != "unchanged":
        remarks.append(
            f"The certificates hold for data within {summary['backward_error']:.1e} (relative); "
            f"at most {counted(summary['round_bound'], 'round')} can be needed."
        )
    if summary["regularize"]:
        remarks.append(
            f"Regularized: the result is for data changed by up to {summary['backward_error']:.1e}."
        )
    if summary["sign"] < 0:
        remarks.append(
            f"The sides have changed places. Original value = {summary['offset']:.12g} - reduced value, "
            "as min <c,x>; SDPA solvers print the negatives."
        )
    elif summary["offset"]:
        remarks.append(
            f"Original value = reduced value {summary['offset']:+.12g}, as min <c,x>; "
            "SDPA solvers print the negatives."
        )
    extra = [f"Note: {note}." for note in summary["notes"]] + [
        f"Undecided: {doubt}." for doubt in summary["undecided"]
    ]
    if len(extra) > _MOST_REMARKS:
        extra[_MOST_REMARKS - 1 :] = [f"The JSON summary has {len(extra) - _MOST_REMARKS + 1} more remarks."]
    return remarks + extra
