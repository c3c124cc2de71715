"""A fit in words and tables."""

from locplugins.core.text import figure
from locplugins.fitting.record import FitRecord
from locplugins.reports.table import Table

ERROR_MEANS = {
    "trips": "The error is the mean of -log(predicted share) over the trips of origins that were "
    "left out of the fit. Lower is better.",
    "sales": "The error is the typical log(observed / predicted) of stores that were left out of "
    "the fit: 0.1 is about 10%.",
}


def data_of(record: FitRecord) -> str:
    count = figure(record.observations)
    return f"{count} trips" if record.data == "trips" else f"the sales of {count} stores"


def headline(record: FitRecord) -> str:
    explained = (
        "" if record.explained is None else f" It explains {record.explained:.0%} of the variation."
    )
    return f"Fitted the model with the {record.decay} decay to {data_of(record)}.{explained}"


def parameters_table(record: FitRecord) -> Table:
    rows = [
        [
            name,
            figure(estimate.value),
            _optional(estimate.error, 3),
            " to ".join(figure(end, 3) for end in record.intervals.get(name, ())) or "unknown",
        ]
        for name, estimate in record.parameters.items()
    ]
    return Table("Estimates", ["parameter", "value", "error", "95% interval"], rows, (0, 3))


def models_table(record: FitRecord) -> Table:
    rows = [["as given", "", _optional(record.unfitted_error, 4), ""]]
    for name, found in record.decays.items():
        values = (f"{key} {figure(it.value, 4)}" for key, it in found.parameters.items())
        error = _optional(found.cross_validated_error, 4)
        rows.append(
            [f"{name} decay", f"{found.log_likelihood:,.2f}", error, ", ".join([*values][:2])]
        )
    header = ["model", "log-likelihood", "cross-validated error", "with"]
    return Table("How well each model predicts", header, rows, (0, 3))


def _optional(value: float | None, digits: int) -> str:
    return "" if value is None else figure(value, digits)
