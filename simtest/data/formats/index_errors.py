"""The standard errors of an index, from the scales that files give them on."""

import numpy as np
import pandas as pd

from simtest.data.formats.contents import Contents
from simtest.data.formats.side_file import SIDE_FILE

_MOST_LOG_ERROR = 3.0  # a factor of 20


@np.errstate(all="ignore")
def add_errors(contents: Contents, name: str, given: pd.DataFrame | pd.Series, scale: str) -> None:
    """Give an index its standard errors on the log scale. One that is zero or negative is unknown.

    Args:
        scale: "log_se", "cv", "se" or "variance". The last two may be of the values or of their logs.
    """
    values = contents.indices[name].values
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1 and given.columns[0] < 0:
        given = given.iloc[:, 0]
    yearly = isinstance(given, pd.Series)
    errors = (pd.DataFrame(dict.fromkeys(values.columns, given)) if yearly else given).reindex_like(values)
    errors = errors.where(errors > 0) ** (0.5 if scale == "variance" else 1)
    if errors.isna().all(axis=None):
        return
    if scale in ("se", "variance"):
        size = pd.DataFrame(dict.fromkeys(values.columns, values.sum(axis=1))) if yearly else values
        of_values = _follows(errors, size)
        contents.notes.append(
            f"The errors of index {name!r} are taken to be of {'its values' if of_values else 'its logs'}. "
            f"To be sure, head them `cv` or `log_se`, or give `errors` in {SIDE_FILE}."
        )
        errors, scale = (errors / size.where(size > 0), "cv") if of_values else (errors, "log_se")
    elif scale == "cv" and np.nanmedian(errors) > _MOST_LOG_ERROR:
        contents.notes.append(f"The CVs of index {name!r} are taken as percentages.")
        errors = errors / 100
    errors = np.sqrt(np.log1p(errors**2)) if scale == "cv" else errors  # of a lognormal
    if (usable := np.isfinite(errors) & (errors > 0)).any(axis=None):
        contents.indices[name] = contents.indices[name].replace(errors=errors.where(usable))


def _follows(errors: pd.DataFrame, values: pd.DataFrame) -> bool:
    """Errors of the values themselves are too large or small to be of logs, or rise and fall with them."""
    known = (errors.notna() & (values > 0)).to_numpy()
    error, value = np.log(errors.to_numpy()[known]), np.log(values.to_numpy()[known])
    if not known.any():
        return False
    return not 0.005 < np.exp(np.median(error)) < _MOST_LOG_ERROR or np.std(error - value) < np.std(error)
