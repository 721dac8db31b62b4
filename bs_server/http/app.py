"""The FastAPI routes of the BS."""

from importlib.resources import files
from typing import Annotated, Any

from fastapi import FastAPI, Header, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from bs_server.http.front import bearer_key, held, problem
from bs_server.http.refusals import REFUSALS, Refusal, malformed
from bs_server.http.service import Service, unpacked
from bs_server.http.status import Status, metrics_text
from shared.wire.calls import REVISION_HEADER
from shared.wire.messages import API, JoinReply, JoinRequest, Problem, ReceivedPilots, Report, Turn

MsId = Annotated[int, Path(ge=0)]
Revision = Annotated[int, Header(alias=REVISION_HEADER, description="The revision of the protocol that the MS knows.")]
_PROBLEMS: dict[int | str, dict[str, Any]] = {status: {"model": Problem} for status in (400, *REFUSALS.values())}
_OF_AN_MS: dict[str, Any] = {"responses": _PROBLEMS, "openapi_extra": {"security": [{"key": []}]}}


class _Documented(FastAPI):
    def openapi(self) -> dict[str, Any]:
        key = {"type": "http", "scheme": "bearer", "description": "The key that the MS joined with."}
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"key": key}
        return schema


def create_app(service: Service) -> FastAPI:
    app = _Documented(
        title="pathalign BS",
        version=API.lstrip("/v"),
        description="Payloads are radio signalling and are counted. Everything around them is emulation.",
    )
    _add_error_handlers(app)
    _add_protocol(app, service)
    _add_views(app, service)
    return app


def _add_protocol(app: FastAPI, service: Service) -> None:
    def admit(ms_id: int, request: Request) -> None:
        service.admit(ms_id, bearer_key(request.headers), "http")

    @app.post(API + "/ms/{ms_id}/reports", tags=["protocol"], **_OF_AN_MS)
    async def report(ms_id: MsId, body: Report, request: Request) -> Turn:
        """Answer the open slot. The reply comes when the slot closes. A repeat gets the same reply."""
        admit(ms_id, request)
        return await held(lambda deliver: service.report(ms_id, body.slot, unpacked(body), deliver))

    @app.post(API + "/join", tags=["protocol"], responses=_PROBLEMS)
    async def join(body: JoinRequest, x_join_token: Annotated[str, Header()] = "", revision: Revision = 1) -> JoinReply:
        """Take an id. A repeat with the same key gets the same id."""
        return service.join(body, x_join_token, revision)

    @app.get(API + "/ms/{ms_id}/turn", tags=["protocol"], **_OF_AN_MS)
    async def turn(ms_id: MsId, request: Request) -> Turn:
        """The slot to answer next: after joining, and after falling behind. Ask again on `waiting`."""
        admit(ms_id, request)
        return await held(lambda deliver: service.turn(ms_id, deliver))

    @app.get(API + "/air/ms/{ms_id}/pilots", tags=["air"], **_OF_AN_MS)
    async def pilots(ms_id: MsId, slot: Annotated[int, Query(ge=0)], request: Request) -> ReceivedPilots:
        """What this MS's antennas receive in the open slot, noise included."""
        admit(ms_id, request)
        return service.pilots(ms_id, slot)

    @app.get(API + "/air/ms/{ms_id}/model", tags=["air"], **_OF_AN_MS)
    async def model(ms_id: MsId, request: Request, revision: Revision = 1) -> dict[str, Any]:
        """Lets `pathalign ms` make the same pilots beside the MS. Its content is not public."""
        admit(ms_id, request)
        return service.air_description(ms_id, revision)


def _add_views(app: FastAPI, service: Service) -> None:
    page = files("bs_server.http").joinpath("live.html").read_text(encoding="utf-8")

    @app.get("/", response_class=HTMLResponse, tags=["watch"])
    async def live_page() -> str:
        return page

    @app.get("/report", response_class=HTMLResponse, tags=["watch"], responses={404: {"description": "None yet"}})
    async def report_page() -> Response:
        """The run's report, once it has been written."""
        report = service.lab.report_page()
        return HTMLResponse("This run has no report yet.", 404) if report is None else HTMLResponse(report)

    @app.get("/health", tags=["watch"])
    async def health() -> dict[str, str]:
        return {"status": "ok" if service.failure is None else "failed"}

    @app.get(API + "/status", tags=["watch"])
    async def status() -> Status:
        return service.lab.status(service.session)

    @app.get("/metrics", response_class=PlainTextResponse, tags=["watch"])
    async def metrics() -> Response:
        text = metrics_text(service.lab.status(service.session), service.http_bytes, service.session.times)
        return Response(text, media_type=CONTENT_TYPE_LATEST)


def _add_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> Response:
        return problem(refusal)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return problem(malformed(error.errors()))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        return JSONResponse({"error": "bad_request", "detail": error.detail}, error.status_code, error.headers)
