"""The Dash app, its scripts, and the routes from which the browser draws the page."""
