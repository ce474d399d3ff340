"""Units that burn one fuel share its analysis, so each is a check on what another says of it."""

from collections.abc import Callable

from monitor.engine.plant_check.fit import PlantFileFit
from monitor.engine.plant_check.mistakes import fuels_of
from monitor.plant.areas import Area
from monitor.plant.model import Plant

FitOfArea = Callable[[Area], PlantFileFit | None]  # on its first hours, if it has run

_CLEARLY_WORSE = 4.0  # of added misfit, which is two sigmas


def _metering(plant: Plant, port: str) -> set[str]:
    """By mass or by volume, on which a wrong analysis acts differently, and with what analysers."""
    tags = (plant.tags[tag] for tag in plant.tags_on.get(f"{port}.flow", ()))
    return {tag.unit.basis for tag in tags} | plant.analysed_at(port)


def sister_objects(
    own: PlantFileFit, port: str, fuel: str, factor: float, fit_of: FitOfArea
) -> bool:
    """Whether another burner of the fuel fits clearly worse with this factor on its heat."""
    plant, metering = own.plant, _metering(own.plant, port)
    for area in plant.areas:
        for sister, burnt in fuels_of(plant, area):
            column = area.index.get(f"{sister}.heating_value_factor")
            if burnt != fuel or sister == port or column is None:
                continue
            fit = own if area is own.area else fit_of(area)
            if not fit or _metering(plant, sister) != metering:
                continue
            # A sister with a mismatch that no heating value would mend is no witness.
            is_witness = fit is own or fit.misfit - fit.tests[column] ** 2 < fit.limit
            if is_witness and fit.added_misfit(column, factor) > _CLEARLY_WORSE:
                return True
    return False
