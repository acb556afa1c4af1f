"""The daemon with its web page."""

import http.client
import json
from types import SimpleNamespace

from tests.rigs import eventually
from tests.rigs.daemon import Daemon, free_port


class Site(Daemon):
    def __init__(self, folder, tables="", web="", **options):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        super().__init__(folder, f"{tables}\n[web]\nport = {self.port}\n{web}", **options)

    def http(self, path, body=None, **headers):
        """The path goes as it is written. A body makes it a POST."""
        headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=240)
        link.request(
            "GET" if body is None else "POST", path, json.dumps(body) if isinstance(body, dict) else body, headers
        )
        with link.getresponse() as reply:
            content, is_json = reply.read(), reply.headers.get_content_type() == "application/json"
        link.close()
        return SimpleNamespace(
            status=reply.status, headers=reply.headers, content=content, json=is_json and json.loads(content)
        )

    def view(self, number=0, query=""):
        return eventually(lambda: (r := self.http(f"/api/cameras/{number}/view?{query}")).status == 200 and r.json)

    def settled(self, name):
        return eventually(
            lambda: (s := self.http(f"/api/shots/{name}").json)["state"] not in ("waiting", "fusing") and s
        )
