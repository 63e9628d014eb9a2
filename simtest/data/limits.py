"""Sizes past which input is refused before anything is allocated. All are far above real use."""

from simtest.errors import InputError

MAX_FILE_BYTES = 20_000_000
MAX_LINES = 250_000  # of a text file, or rows of a workbook
MAX_CELLS = 1_000_000  # of a CSV file or a workbook
MAX_COLUMNS = 2_000  # of a table
MAX_STOCK_BYTES = (
    50_000_000  # of the files that an index file lists, or of a workbook or R file once unpacked
)
MAX_R_OBJECTS = 250_000  # vectors, strings and attributes in an R file
MAX_FILES = 500  # listed in an index file, lying in a stock's folder, or packed in a workbook
MAX_YEARS = 1_000
MAX_AGES = 200
MAX_FLEETS = 200
MAX_GRID = 10_000  # scenarios x estimators in a study, or points in a profile
MAX_REPLICATES = 100_000_000


def check_limit(count: int, limit: int, what: str, place: str) -> None:
    """Refuse a count of something (`what`, a plural) that is past its limit."""
    if count > limit:
        raise InputError(f"{place}: {count:,} {what} is more than the limit of {limit:,}.")
