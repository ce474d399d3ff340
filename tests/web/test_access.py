"""Roles, wrong tokens, the metrics token, TLS, and the journal's lines on the service itself."""

import logging
import ssl

import httpx
import pytest

from monitor.core.errors import InputError
from monitor.web.throttle import FORGIVEN_AFTER, LONGEST_DELAY, Throttle
from tests.support.certificates import Authority
from tests.support.servers import Mosquitto, wait_until
from tests.support.site import Site

ROLES = ("viewer", "operator", "planner", "administrator")
SECTIONS = "web:\n  private: true\n  metrics_token: the-token-of-prometheus\n  users:\n" + "".join(
    [f"    {role}: {{token: the-token-of-{role}, role: {role}}}\n" for role in ROLES]
    + ["    plain: the-token-of-plain\n"]
)


def bearer(name):
    return {"authorization": f"Bearer the-token-of-{name}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    with Mosquitto(folder / "broker") as broker, Site(folder, broker, SECTIONS) as site:
        site.http.headers.update(bearer("viewer"))
        yield site


@pytest.mark.parametrize(
    ("path", "role"),
    [
        ("alarms/acknowledge", "operator"),
        ("alarms/B1.co_high/shelve", "operator"),
        ("units/B1/relearn", "operator"),
        ("work-orders/SW1/approve", "planner"),
        ("meters/FT-104/confirm", "planner"),
        ("meters/FT-104/calibrations", "planner"),
    ],
)
def test_each_action_is_for_its_role_and_for_users_without_one(guarded, path, role):
    answers = {name: guarded.http.post(path, headers=bearer(name)) for name in (*ROLES, "plain")}
    allowed = {name for name, answer in answers.items() if answer.status_code not in (401, 403)}
    assert allowed == {role, "administrator", "plain"}
    assert f"needs the role {role} or administrator" in answers["viewer"].json()["detail"]


def test_the_metrics_token_opens_the_metrics_and_nothing_else(guarded):
    assert httpx.get(f"{guarded.url}/metrics", trust_env=False).status_code == 401
    assert httpx.get(f"{guarded.url}/healthz", trust_env=False).is_success
    assert guarded.http.get(f"{guarded.url}/metrics", headers=bearer("prometheus")).is_success
    assert guarded.http.get("overview", headers=bearer("prometheus")).status_code == 401


def test_wrong_tokens_are_logged_counted_and_slowed(guarded, caplog):
    assert guarded.get("status")["role"] == "viewer"
    with caplog.at_level(logging.WARNING):
        answers = [guarded.http.get("status", headers=bearer("nobody")) for _ in range(2)]
    assert [answer.status_code for answer in answers] == [401, 401]
    assert answers[1].elapsed.total_seconds() + answers[0].elapsed.total_seconds() > 0.2
    assert caplog.text.count("a wrong token from 127.0.0.1") == 2 and "nobody" not in caplog.text
    assert "steamwarden_wrong_tokens_total 2.0" in guarded.http.get(f"{guarded.url}/metrics").text


def test_tries_sent_at_once_take_turns_and_other_addresses_are_left_alone():
    throttle, waits = Throttle(), []
    for _ in range(1000):
        waits.append(throttle.turn("a", 0.0))
        throttle.fail("a", 0.0)
    judged = [wait for wait in waits if wait is not None]
    assert len(judged) < 10 and judged == sorted(set(judged))
    assert throttle.turn("b", 0.0) == 0
    assert throttle.turn("a", 60.0) == 0 and throttle.turn("a", 60.0) == LONGEST_DELAY
    later = 100 + FORGIVEN_AFTER
    assert throttle.turn("a", later) == throttle.turn("a", later) == 0


def test_resets_reloads_and_edits_are_journalled_without_secrets(guarded):
    def newest():
        (line,) = guarded.get("journal", limit=1)["entries"]
        return line["event"], line["note"]

    def reload(text):
        guarded.path.write_text(text)
        return guarded.portal.call(guarded.service.reload)

    guarded.reset("FT-104")
    assert guarded.get("journal", subject="FT-104")["entries"][0]["event"] == "reset"
    text = guarded.path.read_text()
    assert reload(text) and newest() == ("reloaded", "No setting changed.")
    assert not reload(text + "work_orders: {aftre: 1 h}\n")
    assert newest()[0] == "reload_refused" and "aftre" in newest()[1]
    text = text.replace("of-plain", "of-another") + "work_orders: {after: 1 h}\n"
    assert reload(text)
    assert newest()[1] == "web.users.plain was changed; work_orders.after was set to 1 h."
    guarded.path.write_text(text.replace("after: 1 h", "after: 2 h"))
    guarded.restart()
    guarded.http.headers.update(bearer("viewer"))
    wait_until(
        lambda: newest() == ("plant_file_changed", "work_orders.after went from 1 h to 2 h.")
    )
    for file in guarded.service.directory.glob("*"):
        assert not file.is_file() or b"the-token-of" not in file.read_bytes()


def test_the_page_is_served_over_tls_and_a_reload_renews_its_certificate(tmp_path, mosquitto):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new", "another")
    certificate, key = old.issue("page")
    tls = f"http: {{tls: {{certificate: {certificate}, key: {key}}}}}"

    def served(authority):
        trusted = ssl.create_default_context(cafile=authority.path)
        try:
            return httpx.get(
                f"{site.url}/api/v1/status", verify=trusted, trust_env=False
            ).is_success
        except httpx.ConnectError:
            return False

    with Site(tmp_path, mosquitto, tls) as site:
        assert site.url.startswith("https://") and served(old) and not served(new)
        for file, renewed in zip((certificate, key), new.issue("page"), strict=True):
            file.write_bytes(renewed.read_bytes())
        assert site.portal.call(site.service.reload) and served(new)
        key.write_text("not a key")
        assert not site.portal.call(site.service.reload) and served(new)
    with pytest.raises(InputError, match="PEM certificate"):
        site.__enter__()
