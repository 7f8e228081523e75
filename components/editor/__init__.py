"""The model editor. assets/editor/ holds the draft; the route here reads it and says what it found."""

from dash import Dash
from flask import Response

from components.editor.drafts import read_draft
from components.page import json_routes
from components.panel import Feature
from components.widgets import Content, Widget
from models.importers.limits import SBML_CHARACTERS
from simulation.limits import Limits


def _header(limits: Limits) -> Content:
    return Widget("EditorButtons") if limits.editor else None


def _body(limits: Limits) -> Content:
    return Widget("ModelEditor", mostBytes=SBML_CHARACTERS) if limits.editor else None


def _register(app: Dash, limits: Limits) -> None:
    @app.server.post(f"{app.config.routes_pathname_prefix}_page/editor")
    def page_editor() -> Response:
        return json_routes.answer(lambda body: json_routes.json_reply(read_draft(body, limits)))


FEATURE = Feature(header=_header, body=_body, register=_register)
