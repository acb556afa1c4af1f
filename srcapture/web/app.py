"""The routes. docs/web.md describes each."""

from __future__ import annotations

import json
from dataclasses import fields
from typing import Any

from flask import Flask, Response, jsonify, request
from werkzeug.exceptions import HTTPException

from srcapture.cameras.controls import Controls
from srcapture.config.recipe import FusionSettings, Recipe
from srcapture.config.rules import Number
from srcapture.config.schema import WebTable
from srcapture.config.setting import checked_values, rules_of, values_of
from srcapture.daemon.appliance import Appliance
from srcapture.daemon.results import stated_fusing
from srcapture.remote.protocol import RefusedError, refusal
from srcapture.web import downloads, form, gallery
from srcapture.web.guard import guard
from srcapture.web.preview_renderer import PreviewRenderer
from srcapture.web.uploads import LIMITS, Uploads
from srcore.errors import InputError, SrcamError
from srcore.methods.catalogue import INVENTING, METHODS

_STATUSES = {"syntax": 400, "value": 400, "token": 401, "forbidden": 403, "no-shot": 404, "not-ready": 409, "busy": 409}
_LIVE_PATIENCE = 2.0  # seconds
_SHARE, _PAGE_LENGTH = Number(0, 1), Number(1, 200, whole=True)
_OFFSET = Number(0, LIMITS["bytes"], whole=True)
_FOR_VIEW = ("preset", *(item.name for item in fields(Controls)))
_FOR_ANY_CAMERA = ("scale", "method", "picture", "preview")  # of [shot]


def make_app(appliance: Appliance, table: WebTable, renderer: PreviewRenderer, uploads: Uploads) -> Flask:
    app = Flask(__name__, static_folder="page", static_url_path="/page")
    guard(app, table, appliance.config.socket)
    for kind in (SrcamError, OSError, HTTPException, RecursionError):
        app.register_error_handler(kind, _explained)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    _add_camera_routes(app, appliance, renderer)
    _add_shot_routes(app, appliance, renderer)
    _add_upload_routes(app, appliance, uploads)
    return app


def _add_camera_routes(app: Flask, appliance: Appliance, renderer: PreviewRenderer) -> None:
    @app.get("/api/status")
    def status() -> dict[str, Any]:
        return appliance.status() | {"methods": [name for name in METHODS if name != INVENTING]}

    @app.get("/api/settings")
    def settings() -> dict[str, Any]:
        return form.description(appliance.config)

    @app.get("/api/cameras/<int:number>/view")
    def view(number: int) -> dict[str, Any]:
        if number >= max(len(appliance.config.sources), 1):
            raise refusal("value", f"There is no camera {number}. They count from 0.")
        spot = _parameter("x", _SHARE, 0.5), _parameter("y", _SHARE, 0.5)
        controls = _recipe(appliance, {key: text for key, text in request.args.items() if key in _FOR_VIEW}).controls
        if about := appliance.camera.description:
            about.check_controls(controls)
        if not (live := appliance.camera.viewfinder.look(number, controls, _LIVE_PATIENCE)):
            if appliance.shutter.is_capturing:
                raise refusal("busy", "The camera is taking a burst.")
            problems = appliance.health.problems
            raise refusal(
                "camera", problems.get("camera") or problems.get("rig") or "The camera has sent no frame yet."
            )
        return renderer.render("live", live, spot, number)

    @app.post("/api/shots")
    def shoot() -> tuple[dict[str, str], int]:
        return {"id": appliance.shutter.order(_recipe(appliance, _typed(_body())), "web").result()}, 201


def _add_shot_routes(app: Flask, appliance: Appliance, renderer: PreviewRenderer) -> None:
    @app.get("/api/shots")
    def shots() -> dict[str, Any]:
        return appliance.listing(request.args.get("before"), int(_parameter("limit", _PAGE_LENGTH, 24)))

    @app.get("/api/shots/<name>")
    def shot(name: str) -> dict[str, Any]:
        return gallery.details(appliance, appliance.find(name))

    @app.delete("/api/shots/<name>")
    def delete(name: str) -> dict[str, str]:
        appliance.delete(name, "web")
        return {"id": name, "state": "deleted"}

    @app.post("/api/shots/<name>/fuse")
    def fuse(name: str) -> tuple[dict[str, Any], int]:
        gallery.check_frames(shot := appliance.find(name))
        appliance.fuse_again(shot, _fusing(values_of(stated_fusing(shot), FusionSettings) | _body()))
        return gallery.details(appliance, shot), 202

    @app.get("/api/shots/<name>/<any(thumbnail, before, after):part>.jpg")
    def picture(name: str, part: str) -> Response:
        return downloads.for_display(renderer, appliance.find(name), part)

    @app.get("/api/shots/<name>/frames.zip")
    def frames(name: str) -> Response:
        return downloads.zipped_frames(appliance.find(name))

    @app.get("/api/shots/<name>/files/<file>")
    def file(name: str, file: str) -> Response:
        return downloads.attachment(appliance.find(name), file)


def _add_upload_routes(app: Flask, appliance: Appliance, uploads: Uploads) -> None:
    @app.post("/api/uploads")
    def begin() -> tuple[dict[str, str], int]:
        return {"upload": uploads.begin(_body().get("files"))}, 201

    @app.put("/api/uploads/<key>/<int:number>")
    def receive(key: str, number: int) -> dict[str, int]:
        return {"received": uploads.receive(key, number, int(_parameter("offset", _OFFSET, 0)), request.get_data())}

    @app.post("/api/uploads/<key>")
    def finish(key: str) -> tuple[dict[str, str], int]:
        usual = {name: getattr(appliance.config.shot, name) for name in _FOR_ANY_CAMERA}
        return {"id": uploads.finish(key, _fusing(usual | _body()))}, 201

    @app.delete("/api/uploads/<key>")
    def cancel(key: str) -> dict[str, str]:
        uploads.cancel(key)
        return {}


def _recipe(appliance: Appliance, options: dict[str, str]) -> Recipe:
    return appliance.config.recipe(options.pop("preset", None)).with_typed(options)


def _fusing(stated: dict[str, Any]) -> FusionSettings:
    """None stands for the default."""
    given = {key: value for key, value in stated.items() if value is not None}
    return FusionSettings(**checked_values(rules_of(FusionSettings), given, ""))


def _body() -> dict[str, Any]:
    if not isinstance(body := request.get_json(silent=True) if request.data else {}, dict):
        raise refusal("syntax", 'The body must be a JSON object, such as {"scale": 3}.')
    return body


def _typed(body: dict[str, Any]) -> dict[str, str]:
    """As the line protocol would have them."""
    return {
        key: value if isinstance(value, str) else json.dumps(value) for key, value in body.items() if value is not None
    }


def _parameter(name: str, rule: Number, default: float) -> float:
    text = request.args.get(name)
    return default if text is None else checked_values({name: rule}, {name: rule.parsed(text)}, "")[name]


def _explained(error: Exception) -> tuple[Response, int]:
    if isinstance(error, HTTPException):
        return jsonify(code="route", message=f"{error.name}. docs/web.md lists the routes."), error.code or 500
    if isinstance(error, RecursionError):
        error = refusal("syntax", "The body is nested too deeply.")
    code = error.code if isinstance(error, RefusedError) else "value" if isinstance(error, InputError) else "store"
    return jsonify(code=code, message=str(error)), _STATUSES.get(code, 503)
