"""What the page's routes share: the service, and who may use it."""

from monitor.plant.model import Plant
from monitor.service.service import Service
from monitor.web.access import Access, read_users
from monitor.web.panels import Panel
from monitor.web.throttle import Throttle
from monitor.web.views import Shown, View


class LivePage:
    def __init__(self, service: Service, panel: Panel | None) -> None:
        self.service, self.panel = service, panel
        self.throttle = Throttle()
        self.access = self.access_for(service.plant)

    def access_for(self, plant: Plant) -> Access:
        """Raises InputError."""
        return Access(plant, read_users(plant), self.service.directory, self.throttle)

    def view(self, shown: Shown) -> View:
        service = self.service
        down = [name for name, link in service.links.items() if not link.inlet.is_up]
        findings = list(service.findings)
        return View(
            service.latest_values, service.alarms, findings, shown, down, service.events.standing
        )
