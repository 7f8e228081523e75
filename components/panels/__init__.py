"""One module per panel, each exporting `PANEL`."""
