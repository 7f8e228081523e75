"""Results as Plotly figures in plain dictionaries. Nothing here imports Dash."""
