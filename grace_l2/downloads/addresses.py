"""A file to download, and the filling in of a row of the table of addresses."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from grace_l2.config.schema import Config
from grace_l2.errors import InputError


@dataclass(frozen=True)
class Wanted:
    """A file to download. `choices` pair addresses with paths to save them as; the first that the server has will do.

    If it has none, `cure` says what the user can do, and `essential` whether a run must fail.
    With `renew`, the file is there already, but its publisher may have added to it since.
    """

    choices: tuple[tuple[str, Path], ...]
    cure: str
    essential: bool = True
    renew: bool = False


def of_day(
    row: str, day: datetime.date, folder: Path, config: Config, cure: str, essential: bool = False, **values: str
) -> Wanted:
    """The file of a series that holds a day, to be saved in `folder` under its published name."""
    values |= {"date": f"{day}", "year": f"{day:%Y}", "month": f"{day:%m}", "day": f"{day:%d}"}
    addresses = [filled(address, values) for address in config.fetch.table.get(row, ())]
    return Wanted(tuple((address, folder / file_name(address)) for address in addresses), cure, essential)


def filled(address: str, values: dict[str, str]) -> str:
    """An address with its fields, such as {year}, replaced by their values."""

    def value(field: re.Match[str]) -> str:
        if field[1] not in values:
            known = ", ".join(f"{{{name}}}" for name in values)
            raise InputError(f"fetch.addresses: {address} has the field {field[0]}, but can use only {known}.")
        return quote(values[field[1]])

    return re.sub(r"\{(\w*)\}", value, address)


def file_name(address: str) -> str:
    """The name of the file that an address ends in."""
    name = urlsplit(address).path.rpartition("/")[2]
    if not name or name.startswith("."):
        raise InputError(f"fetch.addresses: {address} does not end in the name of a file. Add it.")
    return name
