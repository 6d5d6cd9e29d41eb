"""The routes of Grafana's HTTP API that `dashboards push` uses, as its reference describes them."""

from tests.tickets.receivers import Receiver, basic

TOKEN, PASSWORD = "glsa_hunter2", "hunter2 für 风"
NOT_FOUND = 404, {"message": "Not found"}


class GrafanaStandIn(Receiver):
    """Served under a sub-path. Like Grafana, it refuses to create what exists."""

    def __init__(self, failure_rate=0.0):
        super().__init__(failure_rate)
        self.url += "/grafana"
        self.folders, self.datasources, self.dashboards, self.rules = {}, {}, {}, {}

    def contents(self):
        return [
            dict(kept) for kept in (self.folders, self.datasources, self.dashboards, self.rules)
        ]

    def handle(self, request):
        allowed = (f"Bearer {TOKEN}", basic("admin", PASSWORD))
        if request.headers.get("authorization") not in allowed:
            return 401, {"message": "Invalid API key"}
        match request.method, *request.path.removeprefix("/grafana/api/").split("/"):
            case "GET", "folders":
                return 200, list(self.folders.values())
            case "POST", "folders":
                return self._create(self.folders, {"uid": f"f{len(self.folders)}", **request.json})
            case "POST", "datasources":
                return self._create(self.datasources, request.json)
            case _, "datasources", "uid", uid:
                return self._get_or_replace(self.datasources, uid, request)
            case "POST", "dashboards", "db":
                return self._save_dashboard(request.json)
            case "POST", "v1", "provisioning", "alert-rules":
                return self._refuse_rule(request.json) or self._create(self.rules, request.json)
            case _, "v1", "provisioning", "alert-rules", uid:
                return self._get_or_replace(self.rules, uid, request)
        return NOT_FOUND

    def _create(self, kept, thing):
        if thing["uid"] in kept:
            return 409, {"message": "already exists"}
        kept[thing["uid"]] = thing
        return 200, thing

    def _get_or_replace(self, kept, uid, request):
        if uid not in kept:
            return NOT_FOUND
        if request.method == "PUT":
            kept[uid] = request.json
        return 200, kept[uid]

    def _save_dashboard(self, body):
        uid = body["dashboard"]["uid"]
        if body["folderUid"] not in self.folders:
            return 400, {"message": "folder not found"}
        if uid in self.dashboards and not body.get("overwrite"):
            return 412, {"message": "The dashboard has been changed by someone else"}
        self.dashboards[uid] = body
        return 200, {"uid": uid, "status": "success"}

    def _refuse_rule(self, rule):
        sources = {query["datasourceUid"] for query in rule["data"]} - {"__expr__"}
        if rule["folderUID"] not in self.folders or not sources <= set(self.datasources):
            return 400, {"message": "invalid alert rule"}
        return None
