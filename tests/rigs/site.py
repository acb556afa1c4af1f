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

    def http(self, path, body=None, verb=None, **headers):
        """The path goes as it is written. A body makes it a POST."""
        headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=240)
        verb = verb or ("GET" if body is None else "POST")
        link.request(verb, path, json.dumps(body) if isinstance(body, dict) else body, headers)
        with link.getresponse() as reply:
            content, is_json = reply.read(), reply.headers.get_content_type() == "application/json"
        link.close()
        return SimpleNamespace(
            status=reply.status, headers=reply.headers, content=content, json=is_json and json.loads(content)
        )

    def upload(self, files, piece=100_000, **settings):
        """From names to contents. Gives the reply that ends it."""
        listed = [{"name": name, "size": len(content)} for name, content in files.items()]
        if (begun := self.http("/api/uploads", {"files": listed})).status != 201:
            return begun
        path = f"/api/uploads/{begun.json['upload']}"
        for number, content in enumerate(files.values()):
            for offset in range(0, len(content), piece):
                reply = self.http(f"{path}/{number}?offset={offset}", content[offset : offset + piece], "PUT")
                assert reply.status == 200, reply.content
        if (reply := self.http(path, settings)).status != 201:
            self.http(path, verb="DELETE")
        return reply

    def view(self, number=0, query=""):
        return eventually(lambda: (r := self.http(f"/api/cameras/{number}/view?{query}")).status == 200 and r.json)

    def settled(self, name):
        return eventually(
            lambda: (s := self.http(f"/api/shots/{name}").json)["state"] not in ("waiting", "fusing") and s
        )
