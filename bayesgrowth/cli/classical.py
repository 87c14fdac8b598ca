"""`classical`: the traditional point estimators."""

from __future__ import annotations

from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from bayesgrowth.classical import method as find_method
from bayesgrowth.classical import methods
from bayesgrowth.cli import options as flag
from bayesgrowth.cli.terminal import show, show_json, show_table, tell, tell_findings
from bayesgrowth.errors import unknown_choice

if TYPE_CHECKING:
    from bayesgrowth.classical.estimates import Estimates


def classical(
    method: Annotated[str, Argument(metavar="METHOD", help=", ".join(methods()))],
    data: flag.DataFile,
    column: flag.Columns = None,
    settings: flag.Settings = None,
    seed: flag.Seed = None,
    out: flag.Out = None,
    overwrite: flag.Overwrite = False,
    json: flag.Json = False,
    sheet: flag.Sheet = None,
    missing: flag.Missing = None,
    encoding: flag.Encoding = None,
    decimal: flag.Decimal = None,
    dayfirst: flag.DayFirst = None,
) -> None:
    """Estimate growth by a traditional method.

    With --out, write estimates.csv and the method's plots.
    """
    from bayesgrowth.cli.results import check_folder
    from bayesgrowth.data import read
    from bayesgrowth.reporting.tables import number

    function = find_method(method)
    known = signature(function).parameters
    values = {name.replace("-", "_"): _value(text) for name, text in flag.pairs("--set", settings)}
    values |= flag.given(seed=seed if "seed" in known else None)
    if all(parameter.kind != Parameter.VAR_KEYWORD for parameter in known.values()):
        for name in values.keys() - list(known)[2:]:
            raise unknown_choice(f"{method} setting", name, list(known)[2:])
    check_folder(out, ["estimates.csv"], overwrite)
    frame = read(data, **flag.reading_from_flags(sheet, missing, encoding, decimal, dayfirst))
    result = function(frame, **{"columns": dict(flag.pairs("--column", column)) or None} | values)

    table = result.table
    if out:
        _write(result, out, overwrite)
    if json:
        rows = result.parameters.iterrows()
        show_json(
            {
                "parameters": {name: row.dropna().to_dict() for name, row in rows},
                "statistics": dict(result.statistics),
                "units": {"time": table.time_unit, "size": table.size_unit},
                "diagnostics": {"warnings": list(result.warnings)},
                "data": {"rows_read": table.rows_read, "rows_used": table.rows_used},
            }
        )
    else:
        show(f"{result.method}: {table.source}{' (simulated data)' * table.simulated}\n")
        show_table(result.parameters.map(lambda value: f"{value:.7g}" if value == value else ""))
        for name, value in result.statistics.items():
            show(f"{name}: {number(value)}")
    tell_findings(table.notes, result.warnings)


def _value(text: str) -> Any:
    listed = flag.literal(f"[{text}]") if "," in text and not text.startswith("[") else None
    return listed if isinstance(listed, list) else flag.literal(text)


def _write(result: Estimates, out: Path, overwrite: bool) -> None:
    from bayesgrowth.cli.results import check_folder, together
    from bayesgrowth.reporting.drawing import draw, png
    from bayesgrowth.reporting.fit_charts import labelled
    from bayesgrowth.reporting.tables import as_csv

    names = ["estimates.csv", *(f"{chart.name}.png" for chart in result.charts)]
    check_folder(out, names, overwrite)
    with together(out, names) as (csv, *figures):
        csv.write_text(as_csv(result.parameters.rename_axis("parameter")), encoding="utf-8")
        for path, chart in zip(figures, result.charts, strict=True):
            path.write_bytes(png(draw(labelled(chart, result.table))))
    tell(f"Wrote {', '.join(names)} to {out}.")
