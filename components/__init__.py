"""The page, and the figures and exports that it shares with the Python API.

The modules at this level are what a panel is written with: `panel`, `context`, `controls`, `widgets` and
`actions`. `contents` lists the panels and features. `page/` answers the browser's requests, with the open
panel from `panels/` and what surrounds it from `regions/`.
"""
