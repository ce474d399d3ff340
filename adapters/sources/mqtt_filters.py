"""Topic filters: which are valid, and subscribing to them within a broker's limits."""

from collections import deque
from collections.abc import Sequence

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

_UNANSWERED = 8  # requests under way at once, so that a slow link costs few round trips
_FEWER = "If it limits a client's subscriptions, use a wildcard in `topics`, or several sources"


def filter_problem(text: str) -> str | None:
    levels = text.split("/")
    if not text or not text.isprintable() or len(text.encode()) > 65535:
        return f"{text!r} is not an MQTT topic"
    if "#" in levels[:-1] or any(len(part) > 1 and {"+", "#"} & set(part) for part in levels):
        return f"in {text!r}, + must stand for one whole level, and # for the whole of the last"
    return None


class FilterRequests:
    """Asks for each filter in a SUBSCRIBE of its own.

    A broker may limit the filters in one, and cannot say so: AWS IoT Core hangs up at over eight.
    """

    def __init__(self, filters: Sequence[str]) -> None:
        self._unsent = deque(filters)
        self.unanswered: dict[int | None, str] = {}  # by packet number, oldest first
        self.granted = 0
        self.refused: list[str] = []
        self.downgraded: list[str] = []  # granted at QoS 0 only

    def send(self, client: Client) -> None:
        while self._unsent and len(self.unanswered) < _UNANSWERED:
            text = self._unsent.popleft()
            _, number = client.subscribe(text, 1)
            self.unanswered[number] = text

    def note_answer(self, number: int, code: ReasonCode) -> None:
        text = self.unanswered.pop(number)
        if code.is_failure:
            self.refused.append(f"{text} ({code})")
            return
        self.granted += 1
        if code.value == 0:
            self.downgraded.append(text)

    def describe_refused(self) -> str:
        return self._with_advice(", ".join(self.refused[:5]))

    def describe_unanswered(self) -> str:
        return self._with_advice(next(iter(self.unanswered.values())))

    def _with_advice(self, filters: str) -> str:
        text = f"the subscription to {filters}. Check that its access list allows that"
        return f"{text}. It granted {self.granted} others. {_FEWER}" if self.granted else text
