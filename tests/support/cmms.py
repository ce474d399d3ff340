"""Stand-ins for maintenance systems. They enforce the documented limits and nothing more."""

import base64
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


class StandIn:
    """`troubles` are used up by POSTs: a status to answer with, or "lose" to store and hang up."""

    def __init__(self):
        self.records, self.troubles = [], []
        owner = self

        class Handler(BaseHTTPRequestHandler):
            def serve(self):
                url = urlsplit(self.path)
                self.route, self.query = url.path, dict(parse_qsl(url.query))
                self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
                trouble = self.command == "POST" and owner.troubles and owner.troubles.pop(0)
                if trouble and trouble != "lose":
                    status, body, headers = trouble, {}, {"retry-after": "1"}
                else:
                    status, body, headers = owner.answer(self)
                if trouble != "lose":
                    self.send_response(status)
                    for name, value in headers.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

            do_GET = do_POST = serve

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def too_long(record, limits):
    """The first field that is unknown or over its limit."""
    return next((k for k, v in record.items() if len(str(v).encode()) > limits.get(k, -1)), None)


_COMMON = {"description": 100, "description_longdescription": 32000, "assetnum": 25, "siteid": 8}
_MAXIMO = {
    "/maximo/api/os/mxapisr": (
        "ticketid",
        _COMMON | {"externalrecid": 20, "reportedpriority": 1, "assetsiteid": 8},
    ),
    "/maximo/api/os/mxapiwodetail": (
        "wonum",
        _COMMON | {"externalrefid": 10, "wopriority": 3, "worktype": 5},
    ),
}


class MaximoStandIn(StandIn):
    """It has no `transactionid` guard, as if that had run out: a blind retry makes a duplicate."""

    api_key, denial = "stand-in-api-key", 401

    def answer(self, request):
        if request.headers.get("apikey") != self.api_key:
            return self.denial, {"Error": {"message": "BMXAA9549E - The key is invalid."}}, {}
        if request.route not in _MAXIMO or request.query.get("lean") != "1":
            return 404, {}, {}
        number, limits = _MAXIMO[request.route]
        if request.command == "GET":
            name, value = re.fullmatch(r'(\w+)="(\w+)"', request.query["oslc.where"]).groups()
            return 200, {"member": [r for r in self.records if r.get(name) == value]}, {}
        record = json.loads(request.body)
        if field := too_long(record, limits):
            return 400, {"Error": {"message": f"The value of {field} is too long."}}, {}
        self.records.append(record | {number: str(1001 + len(self.records))})
        return 201, self.records[-1], {}


_SAP = {
    "NotificationText": 40,
    "NotificationType": 2,
    "MaintPriority": 1,
    "MaintNotifLongTextForEdit": 1333,
    "TechnicalObject": 40,
    "TechObjIsEquipOrFuncnlLoc": 10,
}


class SapStandIn(StandIn):
    username, password = "STEAMWARDEN", "stand-in-password"
    failed_logons = 0

    def answer(self, request):
        login = base64.b64encode(f"{self.username}:{self.password}".encode()).decode()
        if request.headers.get("authorization") != f"Basic {login}":
            self.failed_logons += 1
            return 401, f"<p>Logon failed for {request.headers.get('authorization')}</p>", {}
        self.failed_logons = 0
        if request.route != "/sap/opu/odata/sap/API_MAINTNOTIFICATION/MaintenanceNotification":
            return 404, {}, {}
        token = request.headers.get("x-csrf-token")
        if request.command == "GET":
            (start,) = re.findall(
                r"startswith\(NotificationText,'(\w+)'\)", request.query["$filter"]
            )
            found = [r for r in self.records if r["NotificationText"].startswith(start)]
            session = {"x-csrf-token": "t0ken", "set-cookie": "SAP_SESSIONID=s1; path=/"}
            return 200, {"d": {"results": found}}, session if token == "Fetch" else {}
        if token != "t0ken" or request.headers.get("cookie") != "SAP_SESSIONID=s1":
            return 403, {}, {"x-csrf-token": "Required"}
        record = json.loads(request.body)
        if field := too_long(record, _SAP):
            return 400, {"error": {"message": {"value": f"The value of {field} is too long."}}}, {}
        self.records.append(record | {"MaintenanceNotification": str(1001 + len(self.records))})
        return 201, {"d": self.records[-1]}, {}


class WebhookStandIn(StandIn):
    def answer(self, request):
        self.records.append((dict(request.headers), request.body))
        return 200, {"id": "hook-1"}, {}
