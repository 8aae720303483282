"""STEP files (ISO 10303-21) as numbered entities. A damaged file is refused here, before any CAD kernel sees it."""
