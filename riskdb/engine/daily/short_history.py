"""What to tell someone whose history of prices is shorter than a model's window."""

from datetime import date

from riskdb.book.setups import DEFAULT_MODELS, model_of
from riskdb.engine.planning.batches import Batch, BatchModel
from riskdb.measures.keys import as_toml
from riskdb.measures.methods.registry import METHODS
from riskdb.measures.model import Model
from riskdb.valuation.vectors import VECTORS_CALENDAR

# Where only one factor's history is short, a proxy is a better remedy than a window shorter than this.
LEAST_ADVISED = 100


def too_little_history(batch: Batch, model: Model, day: int) -> str:
    is_cut_short = batch.calendar.first > date.min
    remedy = batch.calendar.beginning if is_cut_short else "Load a longer history, or a model with a shorter window."
    window = model.scenarios.least or model.scenarios.window
    return (
        f"The window of {window} changes needs {model.needs + 1} days of prices, and the calendar has "
        f"{day + 1} so far. {remedy}"
    )


def too_few_scenarios(model: Model, day: int) -> str:
    return (
        f"The window needs {model.needs} scenario dates, and the calendar has {day} so far. Load vectors with more "
        f"scenarios, or a model with a shorter window. {VECTORS_CALENDAR}"
    )


def setting_that_works(own: BatchModel, changes: int, day: object) -> str:
    """A sentence with the longest window that the `changes` through a day allow, or nothing if none would help."""
    scenarios = own.model.ten_day_scenarios
    window = (changes - scenarios.span) // scenarios.step + 1
    if scenarios.least or not METHODS[own.model.method].least_window <= window < scenarios.window:
        return ""
    lead = f" For a VaR on {day} from the prices that there are,"
    if (terms := DEFAULT_MODELS.get(own.name)) and model_of(terms, own.is_official) == own.model:
        line = f"{own.name} = {as_toml({**terms, 'window': window})}"
        return f"{lead} save the line `{line}` as models.toml, then `riskdb load models models.toml` and run again."
    return f'{lead} set `window = {window}` for the model "{own.name}" in its file, then load that and run again.'
