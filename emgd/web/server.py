"""The web server: the page's files, and one WebSocket for all else."""

import asyncio
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from emgd.calibration.plan import DEFAULT_GESTURES, DEFAULT_SECONDS, DEFAULT_TRIALS
from emgd.client import Listener
from emgd.errors import EmgdError
from emgd.files import bundled
from emgd.hands.config import default_map
from emgd.protocol.control import ControlClient
from emgd.text import encodable
from emgd.web.access import HEADERS, Access
from emgd.web.commands import Command
from emgd.web.dispatcher import Dispatcher
from emgd.web.hub import Hub, Mailbox
from emgd.web.monitor import HISTORY_S, Monitor
from emgd.web.motion import HOLD_S, LIMIT_S
from emgd.web.scope import COLUMNS_PER_S

STATIC = Path(__file__).with_name("static")

# A phone that drops off the network closes nothing. This finds it out within 4.5 s.
_HEARTBEAT_S = 3.0
_MAX_COMMAND_BYTES = 1 << 16
_SHUTDOWN_S = 2.0


async def serve(
    server_socket: socket.socket,
    access: Access,
    control: ControlClient,
    subscribe: Callable[[], Listener],
    on_ready: Callable[[], None],
) -> None:
    """Until SIGTERM or SIGINT."""
    hub = Hub()
    hub.publish("setup", _setup())
    dispatcher = Dispatcher(control, subscribe, hub)
    hub.on_abandoned = dispatcher.stop
    monitor = Monitor(control, subscribe, hub, dispatcher.publish_archive)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, monitor.stop)

    app = _Site(hub, dispatcher, monitor).application(access)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_S)
    await runner.setup()
    try:
        await web.SockSite(runner, server_socket).start()
        on_ready()
        await asyncio.to_thread(monitor.run)
    finally:
        monitor.stop()
        await runner.cleanup()
        await asyncio.to_thread(dispatcher.close)


class _Site:
    def __init__(self, hub: Hub, dispatcher: Dispatcher, monitor: Monitor) -> None:
        self._hub, self._dispatcher, self._monitor = hub, dispatcher, monitor
        self._pages: set[web.WebSocketResponse] = set()

    def application(self, access: Access) -> web.Application:
        app = web.Application(middlewares=[access.guard])
        app.router.add_get("/", _index)
        app.router.add_get("/placement.svg", _placement)
        app.router.add_get("/ws", self._converse)
        app.router.add_static("/static", STATIC)
        app.on_response_prepare.append(_add_headers)
        app.on_shutdown.append(self._close_pages)
        return app

    async def _converse(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(
            timeout=_SHUTDOWN_S,
            heartbeat=_HEARTBEAT_S,
            compress=False,
            max_msg_size=_MAX_COMMAND_BYTES,
        )
        await page.prepare(request)
        self._pages.add(page)
        with self._hub.mailbox() as mailbox:
            mailbox.put("history", self._monitor.history())
            delivering = asyncio.create_task(_deliver(mailbox, page))
            try:
                async for message in page:
                    if message.type is WSMsgType.TEXT:
                        await self._obey(message.data, mailbox)
            finally:
                delivering.cancel()
                self._pages.remove(page)
        return page

    async def _obey(self, text: str, mailbox: Mailbox) -> None:
        """Each command gets a `reply`: null, or why it was refused."""
        refusal = None
        try:
            command = msgspec.json.decode(text, type=Command)
            answers = await asyncio.to_thread(self._dispatcher.handle, command)
            for topic, body in answers.items():
                mailbox.put(topic, body)
        except (msgspec.DecodeError, RecursionError) as error:
            refusal = f"that request is not understood ({error}). Reload the page."
        except EmgdError as error:
            refusal = encodable(str(error))
        mailbox.put("reply", refusal)

    async def _close_pages(self, _: web.Application) -> None:
        await asyncio.gather(*(page.close(code=WSCloseCode.GOING_AWAY) for page in self._pages))


async def _index(_: web.Request) -> web.FileResponse:
    return web.FileResponse(STATIC / "index.html")


async def _placement(_: web.Request) -> web.FileResponse:
    return web.FileResponse(bundled("docs") / "tutorials/placement.svg")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


async def _deliver(mailbox: Mailbox, page: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while True:
            await page.send_frame(await mailbox.take(), WSMsgType.TEXT)


def _setup() -> dict[str, object]:
    """What the page would otherwise have to repeat."""
    known = default_map().summary
    return {
        "poses": [(name, pose.fingers) for name, pose in known.postures.items() if pose.fingers],
        "gestures": known.gestures,
        "plan": {
            "gestures": DEFAULT_GESTURES,
            "trials": DEFAULT_TRIALS,
            "seconds": DEFAULT_SECONDS,
        },
        "history_s": HISTORY_S,
        "test": {"hold_s": HOLD_S, "limit_s": LIMIT_S},
        "columns_per_s": COLUMNS_PER_S,
    }
