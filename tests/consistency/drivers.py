"""Take a case through each interface as its users would, and read what comes out."""

import io
import json
import re
from html.parser import HTMLParser

import openpyxl

from models import catalogue
from models.reader import read_model


def with_sorted_keys(data):
    """The same JSON with the keys of every object sorted, as any program on the way may leave them."""
    if isinstance(data, dict):
        return {key: with_sorted_keys(data[key]) for key in sorted(data)}
    return [with_sorted_keys(each) for each in data] if isinstance(data, list) else data


def source_of(case, folder):
    """What names the case's model in Python and on the command line."""
    if not case.typed:
        return case.model
    (folder / "model.toml").write_text(case.model, "utf-8")
    return str(folder / "model.toml")


def flags_of(case):
    words = [word for name, value in case.values.items() for word in ("--set", f"{name}={value}")]
    for key, value in case.options.items():
        if isinstance(value, bool):
            words.append(f"--{key}" if value else f"--no-{key}")
        elif isinstance(value, dict | list):
            items = [f"{name}={x}" for name, x in value.items()] if isinstance(value, dict) else value
            words += [word for item in items for word in (f"--{key.removesuffix('s')}", item)]
        else:
            words += [f"--{key.replace('_', '-')}", value]
    return words


def scenario_of(case):
    """As a client of the HTTP API would write it."""
    states = (read_model(case.model) if case.typed else catalogue.load(case.model)).states
    return {
        "model_text" if case.typed else "model": case.model,
        "parameters": {name: value for name, value in case.values.items() if name not in states},
        "start": {name: value for name, value in case.values.items() if name in states},
        **case.options,
    }


class Page:
    """Makes the requests that the page's scripts make, and keeps the view and the regions."""

    def __init__(self, client, **first):
        self._client, self.regions = client, {}
        self._draw(first)

    def post(self, route, body):
        response = self._client.post(f"/_page/{route}", json=with_sorted_keys(body))
        assert response.status_code == 200, response.text
        return response

    def _draw(self, body):
        reply = self.post("first", body).json
        self.view, self.link, queue = reply["view"], reply["link"], []
        while True:
            self.regions |= {name: region["content"] for name, region in reply["regions"].items()}
            queue = [job for job in (*reply["next"], *queue) if job["stage"] != "critical"]
            if not queue:
                return
            job = queue.pop(0)
            reply = self.post(job["stage"], {"view": self.view, "carry": job.get("carry")}).json

    def change(self, **keys):
        self._draw({"view": self.view | keys})
        return self

    def upload(self, table, observations):
        series = []
        for name in observations:
            body = json.dumps({"value": name}) + "\n" + table
            read = self._client.post("/_page/data", data=body, content_type="application/octet-stream")
            series.append(read.json["series"] | ({"observes": name} if len(observations) > 1 else {}))
        return self.change(tab="data", data={"series": series})

    def fit(self, free):
        body = {"scenario": self.view["scenario"], "data": self.view["data"], "free": list(free)}
        while "fit" not in (reply := self.post("fit", body).json):
            body["progress"] = reply["progress"]
        return self.change(scenario=reply["fit"]["scenario"], data=body["data"] | {"fit": reply["fit"]})

    def download(self, name):
        return self.post("download", {"view": self.view, "name": name}).data

    def shared(self, part):
        return self.post("share", {"view": self.view, "address": "http://localhost/", "part": part}).json

    def frame(self):
        """The head of one frame of a drag."""
        content = self.post("frame", {"view": self.view}).data
        return json.loads(content[4 : 4 + int.from_bytes(content[:4], "little")])

    @property
    def text(self):
        return one_line(" ".join(_words(self.regions[name]) for name in ("verdicts", "panel", "remarks")))


def _words(content):
    if isinstance(content, list):
        return " ".join(map(_words, content))
    if not isinstance(content, dict):
        return "" if content is None else str(content)
    props = content["props"]
    if "badge" in props.get("className", "").split():
        return ""
    card = f"@{props['data-infection']}@ " if "data-infection" in props else ""
    return card + _words([props.get(key) for key in ("title", "about", "children")])


def one_line(text):
    return " ".join(text.split())


class _Report(HTMLParser):
    def __init__(self):
        super().__init__()
        self.words = []

    def handle_starttag(self, tag, attrs):
        for key, prefix in ("data-infection", ""), ("data-fitted", "fitted "):
            self.words += [f"@{prefix}{value}@" for name, value in attrs if name == key]

    def handle_data(self, data):
        self.words.append(data)


def report_text(html):
    parser = _Report()
    parser.feed(html[html.index("<main") : html.index("</main>")])
    return one_line(" ".join(parser.words))


def link_in(text):
    return re.search(r"#v1\.[\w-]+", text)[0]


def sheets_of(content):
    """Each sheet of a workbook as a list of rows, whose cells are named by the header."""
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    sheets = {}
    for sheet in book:
        header, *rows = sheet.values
        sheets[sheet.title] = [dict(zip(header, row, strict=False)) for row in rows]
    return sheets
