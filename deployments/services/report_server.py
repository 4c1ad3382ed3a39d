"""The served report: the pages of ``reports/`` with the current decisions, and buttons that make more."""

import sys
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from deployments.services.embedded import LOOPBACK
from deployments.services.renewal import Renewal
from nightwatt import NightwattError
from nightwatt.report import at_desk
from schemas.settings import SettingsError
from tasks.report.desks import desk_of
from tasks.savings.signing import sign
from tasks.store.reviews import deciding
from tasks.store.workspace import Workspace

_NAME_COOKIE, _YEAR_S = "nightwatt_name", 365 * 86400
_LONGEST_FORM = 50_000
_PAGE_HEADERS = {"Cache-Control": "no-cache", "X-Frame-Options": "DENY", "X-Content-Type-Options": "nosniff"}


def report_app(
    workspace: Workspace, renew: Callable[[], None], notice: Callable[[], str], host: str = LOOPBACK
) -> Starlette:
    """A form posts to its own page. ``renew`` is called after each decision, and ``notice`` tops a page."""
    settings = workspace.settings
    public, header = urlsplit(settings.report_url or ""), settings.report_user_header

    def user(request: Request) -> str:
        if header:
            return request.headers.get(header, "").encode("latin-1").decode(errors="replace")
        return unquote(request.cookies.get(_NAME_COOKIE, ""))

    def page(request: Request, typed: dict[str, str] | None = None) -> Response:
        path = _file(workspace.root / "reports", request.path_params["path"])
        if path.suffix != ".html":
            return FileResponse(path, headers=_PAGE_HEADERS)
        desk = replace(desk_of(workspace), is_served=True, notice=notice())
        desk = replace(
            desk, user=(typed or {}).get("who") or user(request), asks_name=not header, typed=typed or {}
        )
        return HTMLResponse(at_desk(path.read_text("utf-8"), desk), 400 if typed else 200, _PAGE_HEADERS)

    def decide(request: Request, form: dict[str, str]) -> Response:
        path = _file(workspace.root / "reports", request.path_params["path"])
        who = user(request) if header else form.get("who", "")
        if header and not who:
            raise HTTPException(403, f"The proxy gave no name in {header}, so nothing was recorded.")
        try:
            if (asked := _asked(form, who)).verb == "sign":
                sign(workspace, asked.subject, asked.until or date.min, who, asked.note or "")
            else:
                deciding.decide(workspace, asked)
        except NightwattError as error:
            return page(request, form | {"error": str(error), "who": who})
        renew()
        # The address stays relative, so that it holds behind a proxy.
        answer = RedirectResponse(f"./{quote(path.name)}#{quote(form.get('anchor', ''))}", 303)
        answer.set_cookie(_NAME_COOKIE, quote(who), _YEAR_S, httponly=True, samesite="strict")
        return answer

    async def post(request: Request) -> Response:
        own = {f"{scheme}://{request.headers['host']}" for scheme in ("http", "https")}
        origin = urlsplit(request.headers.get("origin") or request.headers.get("referer") or min(own))
        is_own = f"{origin.scheme}://{origin.netloc}" in own or (public.netloc and origin[:2] == public[:2])
        if not is_own or request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
            raise HTTPException(403, "A decision must come from the report's own pages.")
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _LONGEST_FORM:
                raise HTTPException(413, "The form is too long.")
        return await run_in_threadpool(decide, request, dict(parse_qsl(body.decode(errors="replace"))))

    hosts = [LOOPBACK, "localhost", host, *filter(None, [public.hostname])]
    return Starlette(
        routes=[
            Route("/health", lambda _: Response("ok")),
            Route("/{path:path}", page),
            Route("/{path:path}", post, methods=["POST"]),
        ],
        middleware=[Middleware(TrustedHostMiddleware, allowed_hosts=hosts, www_redirect=False)],
    )


def _file(folder: Path, name: str) -> Path:
    """Only what lies in the folder, once links are followed."""
    try:
        path = (folder / (name or "index.html")).resolve()
        if path.is_relative_to(folder.resolve()) and path.is_file() and not path.name.startswith("."):
            return path
    except (OSError, ValueError):
        pass
    raise HTTPException(
        404, "There is no such page." if name else "There is no report until a night has run."
    )


def _asked(form: dict[str, str], who: str) -> deciding.Request:
    """A form has the fields of all its buttons, and only those of the one that was pressed count."""
    verb = form.get("verb", "")

    def day(name: str) -> date | None:
        try:
            return date.fromisoformat(form[name]) if name in form else None
        except ValueError:
            raise SettingsError(f"{form[name]!r} is no date. Write it as YYYY-MM-DD.") from None

    if not who.strip():
        raise SettingsError("Give your name.")
    return deciding.Request(
        form.get("subject", ""),
        verb,
        form.get("kind"),
        day("since"),
        day("until") if verb in ("snooze", "sign") else None,
        form.get("note", ""),
        who,
        form.get("assignee"),
        day("fixed_on"),
        is_opportunity="since" not in form,
        undoes=form.get("undoes"),
    )


if __name__ == "__main__":
    opened, renewal = Workspace(sys.argv[1]), Renewal(Path(sys.argv[1]))
    app = report_app(opened, renewal.ask, lambda: renewal.notice, sys.argv[2])
    uvicorn.run(app, host=sys.argv[2], port=int(sys.argv[3]), log_level="warning", proxy_headers=False)
