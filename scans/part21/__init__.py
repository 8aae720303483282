"""STEP files (ISO 10303-21) as numbered entities. A damaged file is refused here, before any CAD kernel sees it."""

from scans.part21.entities import Entity, ExchangeFile, Record, Word
from scans.part21.reading import is_step, parse_exchange, read_exchange

__all__ = ["Entity", "ExchangeFile", "Record", "Word", "is_step", "parse_exchange", "read_exchange"]
