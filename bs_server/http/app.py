"""The FastAPI routes of the BS."""

import base64
import hmac
from importlib.resources import files
from typing import Annotated, Any

import numpy as np
from fastapi import FastAPI, Header, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from bs_server.http.body_limit import BodyLimit, problem
from bs_server.http.service import Service
from bs_server.http.session import REFUSALS, Refusal
from bs_server.http.status import Status, metrics_text
from shared.wire.messages import API, JoinReply, JoinRequest, Problem, ReceivedPilots, Report, Turn

MsId = Annotated[int, Path(ge=0)]
_PROBLEMS: dict[int | str, dict[str, Any]] = {status: {"model": Problem} for status in (400, *REFUSALS.values())}
_OF_AN_MS: dict[str, Any] = {"responses": _PROBLEMS, "openapi_extra": {"security": [{"key": []}]}}


def create_app(service: Service) -> FastAPI:
    app = FastAPI(
        title="pathalign BS",
        version=API.lstrip("/v"),
        description="Payloads are radio signalling and are counted. Everything around them is emulation.",
    )
    app.add_middleware(BodyLimit, service=service)
    _add_error_handlers(app)
    _add_protocol(app, service)
    _add_views(app, service)
    key = {"type": "http", "scheme": "bearer", "description": "The key that the MS joined with."}
    app.openapi()["components"]["securitySchemes"] = {"key": key}
    return app


def _add_protocol(app: FastAPI, service: Service) -> None:
    session = service.session

    def authorise(ms_id: int, request: Request) -> None:
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        session.authorise(ms_id, key if scheme.lower() == "bearer" else None)

    @app.post(API + "/ms/{ms_id}/reports", tags=["protocol"], **_OF_AN_MS)
    async def report(ms_id: MsId, body: Report, request: Request) -> Turn:
        """Answer the open slot. The reply comes when the slot closes. A repeat gets the same reply."""
        authorise(ms_id, request)
        return await service.report(ms_id, body)

    @app.post(API + "/join", tags=["protocol"], responses=_PROBLEMS)
    async def join(body: JoinRequest, x_join_token: Annotated[str, Header()] = "") -> JoinReply:
        """Take an id. A repeat with the same key gets the same id."""
        token = service.join_token
        if token is not None and not hmac.compare_digest(token.encode(), x_join_token.encode()):
            raise Refusal("unauthorised", "this BS needs its join token in the X-Join-Token header")
        return JoinReply(
            id=service.join(body.key, body.id),
            slots=session.station.config.slots,
            reply_within_s=max(session.deadline_s, session.slot_interval_s),
        )

    @app.get(API + "/ms/{ms_id}/turn", tags=["protocol"], **_OF_AN_MS)
    async def turn(ms_id: MsId, request: Request) -> Turn:
        """The slot to answer next: after joining, and after falling behind. Ask again on `waiting`."""
        authorise(ms_id, request)
        return await service.turn(ms_id)

    @app.get(API + "/air/ms/{ms_id}/pilots", tags=["air"], **_OF_AN_MS)
    async def pilots(ms_id: MsId, slot: Annotated[int, Query(ge=0)], request: Request) -> ReceivedPilots:
        """What this MS's antenna receives in the open slot, noise included."""
        authorise(ms_id, request)
        session.check_slot(ms_id, slot)
        received = service.lab.received_pilots(ms_id, slot, session.station.pilots(ms_id))[0]
        data = base64.b64encode(np.ascontiguousarray(received, "<c16").tobytes()).decode()
        return ReceivedPilots(slot=slot, shape=list(received.shape), data=data)

    @app.get(API + "/air/ms/{ms_id}/model", tags=["air"], **_OF_AN_MS)
    async def model(ms_id: MsId, request: Request) -> dict[str, Any]:
        """Lets `pathalign ms` make the same pilots beside the MS. Its content is not public."""
        authorise(ms_id, request)
        return service.lab.air_description(ms_id)


def _add_views(app: FastAPI, service: Service) -> None:
    page = files("bs_server.http").joinpath("live.html").read_text(encoding="utf-8")

    @app.get("/", response_class=HTMLResponse, tags=["watch"])
    async def live_page() -> str:
        return page

    @app.get("/health", tags=["watch"])
    async def health() -> dict[str, str]:
        return {"status": "ok" if service.failure is None else "failed"}

    @app.get(API + "/status", tags=["watch"])
    async def status() -> Status:
        return service.lab.status(service.session)

    @app.get("/metrics", response_class=PlainTextResponse, tags=["watch"])
    async def metrics() -> Response:
        text = metrics_text(service.lab.status(service.session), service.http_bytes)
        return Response(text, media_type=CONTENT_TYPE_LATEST)


def _add_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> Response:
        return problem(refusal)

    @app.exception_handler(RequestValidationError)
    async def malformed(request: Request, error: RequestValidationError) -> Response:
        # The input is not echoed: it may be NaN, or text that cannot be encoded.
        causes = [f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()[:5]]
        return problem(Refusal("bad_request", "; ".join(causes).encode(errors="replace").decode()))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        return JSONResponse({"error": "bad_request", "detail": error.detail}, error.status_code, error.headers)
