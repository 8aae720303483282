"""The browser app: a thin layer on `studies.api`. Only `server` and `pages` need NiceGUI."""
